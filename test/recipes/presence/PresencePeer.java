import static java.nio.charset.StandardCharsets.UTF_8;

import java.io.BufferedReader;
import java.io.Closeable;
import java.io.InputStreamReader;
import java.util.HashMap;
import java.util.Map;
import java.util.TreeMap;
import java.util.concurrent.Executors;
import java.util.concurrent.TimeUnit;
import org.apache.curator.framework.CuratorFramework;
import org.apache.curator.framework.CuratorFrameworkFactory;
import org.apache.curator.framework.recipes.nodes.GroupMember;
import org.apache.curator.framework.recipes.nodes.PersistentNode;
import org.apache.curator.framework.recipes.nodes.PersistentTtlNode;
import org.apache.curator.retry.RetryOneTime;
import org.apache.zookeeper.CreateMode;

/** Curator's presence recipes. Each line is "command path arguments", and is answered with "= result". */
public class PresencePeer {
  static final Map<String, Closeable> open = new HashMap<>();

  public static void main(String[] args) throws Exception {
    CuratorFramework client = CuratorFrameworkFactory.newClient(args[0], new RetryOneTime(100));
    client.start();
    BufferedReader input = new BufferedReader(new InputStreamReader(System.in, UTF_8));
    for (String line; (line = input.readLine()) != null; ) System.out.println("= " + run(client, line.split(" ")));
    client.close();
  }

  static Object run(CuratorFramework client, String[] words) throws Exception {
    String path = words[1];
    switch (words[0]) {
      case "join":
        GroupMember member = words.length > 3
            ? new GroupMember(client, path, words[2], words[3].getBytes(UTF_8))
            : new GroupMember(client, path, words[2]);
        open.put(path, member);
        member.start();
        return "ok";
      case "members":
        Map<String, String> members = new TreeMap<>();
        ((GroupMember) open.get(path)).getCurrentMembers().forEach((id, data) -> members.put(id, new String(data, UTF_8)));
        return members;
      case "keep":
        PersistentNode node = new PersistentNode(
            client, CreateMode.valueOf(words[2]), Boolean.parseBoolean(words[3]), path, "java".getBytes(UTF_8));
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
        throw new IllegalArgumentException(words[0]);
    }
  }
}
