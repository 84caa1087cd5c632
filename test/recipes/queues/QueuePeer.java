import java.nio.charset.StandardCharsets;
import java.util.*;
import java.util.concurrent.*;
import org.apache.curator.framework.CuratorFramework;
import org.apache.curator.framework.recipes.queue.*;
import org.apache.curator.framework.state.ConnectionState;

/** Curator's queues of text, by path. */
public class QueuePeer extends Peer {
  /** By path. A consumer holds each item, and so its claim, until a `take` asks for it. */
  static final Map<String, SynchronousQueue<String>> inboxes = new ConcurrentHashMap<>();

  static final QueueSerializer<String> TEXT = new QueueSerializer<String>() {
    public byte[] serialize(String item) {
      return item.getBytes(StandardCharsets.UTF_8);
    }

    public String deserialize(byte[] bytes) {
      return new String(bytes, StandardCharsets.UTF_8);
    }
  };

  static QueueBase<String> start(String kind, String path, QueueConsumer<String> consumer) throws Exception {
    QueueBuilder<String> builder =
        QueueBuilder.builder(client, consumer, TEXT, path).lockPath(path + "-locks").putInBackground(false);
    QueueBase<String> queue =
        kind.equals("fifo") ? builder.buildQueue()
        : kind.equals("priority") ? builder.buildPriorityQueue(0)
        : builder.buildDelayQueue();
    queue.start();
    return queue;
  }

  static Object run(String command, String path, String[] args) throws Exception {
    SynchronousQueue<String> inbox = inboxes.computeIfAbsent(path, key -> new SynchronousQueue<>());
    switch (command) {
      case "put": // kind, priority or time, items
        Iterator<String> rest = Arrays.asList(args).subList(2, args.length).iterator();
        MultiItem<String> items = () -> rest.hasNext() ? rest.next() : null;
        try (QueueBase<String> queue = start(args[0], path, null)) {
          if (args[0].equals("fifo")) ((DistributedQueue<String>) queue).putMulti(items);
          else if (args[0].equals("delay")) ((DistributedDelayQueue<String>) queue).putMulti(items, Long.parseLong(args[1]));
          else ((DistributedPriorityQueue<String>) queue).putMulti(items, Integer.parseInt(args[1]));
        }
        return "ok";
      case "consume":
        start(args[0], path, new QueueConsumer<String>() {
          public void consumeMessage(String item) throws Exception {
            inbox.put(item);
          }

          public void stateChanged(CuratorFramework client, ConnectionState state) {}
        });
        return "ok";
      case "take":
        return inbox.poll(70, TimeUnit.SECONDS);
      default:
        throw new IllegalArgumentException(command);
    }
  }

  public static void main(String[] args) throws Exception {
    serve(args[0], QueuePeer::run);
  }
}
