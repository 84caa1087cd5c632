import static java.nio.charset.StandardCharsets.UTF_8;

import java.io.Closeable;
import java.util.HashMap;
import java.util.Map;
import java.util.TreeMap;
import java.util.concurrent.Executors;
import java.util.concurrent.TimeUnit;
import org.apache.curator.framework.recipes.nodes.GroupMember;
import org.apache.curator.framework.recipes.nodes.PersistentNode;
import org.apache.curator.framework.recipes.nodes.PersistentTtlNode;
import org.apache.zookeeper.CreateMode;

/** Curator's presence recipes, by path. */
public class PresencePeer extends Peer {
  static final Map<String, Closeable> open = new HashMap<>();

  public static void main(String[] args) throws Exception {
    serve(args[0], PresencePeer::run);
  }

  static synchronized Object run(String command, String path, String[] args) throws Exception {
    switch (command) {
      case "join":
        GroupMember member = args.length > 1
            ? new GroupMember(client, path, args[0], args[1].getBytes(UTF_8))
            : new GroupMember(client, path, args[0]);
        open.put(path, member);
        member.start();
        return "ok";
      case "members":
        Map<String, String> members = new TreeMap<>();
        ((GroupMember) open.get(path)).getCurrentMembers().forEach((id, data) -> members.put(id, new String(data, UTF_8)));
        return members;
      case "keep":
        PersistentNode node = new PersistentNode(
            client, CreateMode.valueOf(args[0]), Boolean.parseBoolean(args[1]), path, "java".getBytes(UTF_8));
        open.put(path, node);
        node.start();
        node.waitForInitialCreate(30, TimeUnit.SECONDS);
        return node.getActualPath();
      case "ttl":
        PersistentTtlNode ttlNode = new PersistentTtlNode(
            client, Executors.newSingleThreadScheduledExecutor(), path, 60_000, "java".getBytes(UTF_8),
            PersistentTtlNode.DEFAULT_CHILD_NODE_NAME, 300);
        open.put(path, ttlNode);
        ttlNode.start();
        return ttlNode.waitForInitialCreate(30, TimeUnit.SECONDS);
      case "close":
        open.remove(path).close();
        return "ok";
      default:
        throw new IllegalArgumentException(command);
    }
  }
}
