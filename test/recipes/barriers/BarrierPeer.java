import java.util.*;
import java.util.concurrent.*;
import org.apache.curator.framework.recipes.barriers.*;

/** Curator's barriers, by path. */
public class BarrierPeer extends Peer {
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
    serve(args[0], BarrierPeer::run);
  }
}
