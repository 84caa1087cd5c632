import java.io.BufferedReader;
import java.io.InputStreamReader;
import java.util.*;
import java.util.concurrent.*;
import org.apache.curator.framework.CuratorFramework;
import org.apache.curator.framework.CuratorFrameworkFactory;
import org.apache.curator.framework.recipes.barriers.*;
import org.apache.curator.retry.RetryNTimes;

/** Curator's barriers, driven by lines of `number command path arguments`. Each line runs on a thread of its own. */
public class BarrierPeer {
  static CuratorFramework client;
  static final Map<String, DistributedDoubleBarrier> members = new ConcurrentHashMap<>();

  static Object run(String command, String path, String[] args) throws Exception {
    switch (command) {
      case "set":
        new DistributedBarrier(client, path).setBarrier();
        return "ok";
      case "remove":
        new DistributedBarrier(client, path).removeBarrier();
        return "ok";
      case "wait":
        return new DistributedBarrier(client, path).waitOnBarrier(Long.parseLong(args[0]), TimeUnit.MILLISECONDS);
      case "enter":
        DistributedDoubleBarrier member = new DistributedDoubleBarrier(client, path, Integer.parseInt(args[1]));
        members.put(path + args[0], member);
        return member.enter(70, TimeUnit.SECONDS);
      case "leave":
        return members.get(path + args[0]).leave(70, TimeUnit.SECONDS);
      default:
        throw new IllegalArgumentException(command);
    }
  }

  public static void main(String[] args) throws Exception {
    client = CuratorFrameworkFactory.newClient(args[0], 60_000, 60_000, new RetryNTimes(10, 100));
    client.start();
    client.blockUntilConnected();
    BufferedReader input = new BufferedReader(new InputStreamReader(System.in, "UTF-8"));
    for (String line; (line = input.readLine()) != null; ) {
      String[] words = line.split(" ");
      new Thread(() -> {
        try {
          System.out.println(words[0] + " " + run(words[1], words[2], Arrays.copyOfRange(words, 3, words.length)));
        } catch (Exception error) {
          System.out.println(words[0] + " " + error);
        }
      }).start();
    }
    System.exit(0);
  }
}
