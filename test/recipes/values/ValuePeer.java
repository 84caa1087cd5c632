import java.util.*;
import java.util.concurrent.*;
import org.apache.curator.framework.recipes.atomic.DistributedAtomicLong;
import org.apache.curator.framework.recipes.shared.*;
import org.apache.curator.retry.RetryNTimes;

/** Curator's shared values and atomic long, by path. */
public class ValuePeer extends Peer {
  static final Map<String, SharedCount> counts = new ConcurrentHashMap<>();
  static final Map<String, SharedValue> values = new ConcurrentHashMap<>();

  static Object run(String command, String path, String[] args) throws Exception {
    DistributedAtomicLong counter = new DistributedAtomicLong(client, path, new RetryNTimes(10_000, 2));
    switch (command) {
      case "open-count":
        counts.put(path, new SharedCount(client, path, Integer.parseInt(args[0])));
        counts.get(path).start();
        return "ok";
      case "get-count":
        return counts.get(path).getCount();
      case "set-count":
        counts.get(path).setCount(Integer.parseInt(args[0]));
        return "ok";
      case "open-value":
        values.put(path, new SharedValue(client, path, args[0].getBytes("UTF-8")));
        values.get(path).start();
        return "ok";
      case "get-value":
        return new String(values.get(path).getValue(), "UTF-8");
      case "set-value":
        values.get(path).setValue(args[0].getBytes("UTF-8"));
        return "ok";
      case "add":
        return counter.add(Long.parseLong(args[0])).postValue();
      default:
        throw new IllegalArgumentException(command);
    }
  }

  public static void main(String[] args) throws Exception {
    serve(args[0], ValuePeer::run);
  }
}
