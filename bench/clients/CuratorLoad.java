import com.fasterxml.jackson.databind.ObjectMapper;
import java.io.BufferedReader;
import java.io.IOException;
import java.io.InputStreamReader;
import java.io.UncheckedIOException;
import java.util.Map;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.CountDownLatch;
import org.apache.curator.framework.CuratorFramework;
import org.apache.curator.framework.CuratorFrameworkFactory;
import org.apache.curator.framework.recipes.cache.CuratorCache;
import org.apache.curator.framework.recipes.cache.CuratorCacheListener;
import org.apache.curator.retry.RetryOneTime;

/** For each line of input, loads a CuratorCache, parses its documents, and prints their number and the milliseconds. */
public class CuratorLoad {
  public static void main(String[] args) throws Exception {
    ObjectMapper json = new ObjectMapper();
    BufferedReader input = new BufferedReader(new InputStreamReader(System.in));
    try (CuratorFramework client = CuratorFrameworkFactory.newClient(args[0], new RetryOneTime(100))) {
      client.start();
      client.blockUntilConnected();
      while (input.readLine() != null) {
        Map<String, Object> documents = new ConcurrentHashMap<>();
        CountDownLatch loaded = new CountDownLatch(1);
        long start = System.nanoTime();
        try (CuratorCache cache = CuratorCache.build(client, args[1])) {
          cache.listenable().addListener(CuratorCacheListener.builder()
              .forCreates(node -> {
                try {
                  if (!node.getPath().equals(args[1])) documents.put(node.getPath(), json.readTree(node.getData()));
                } catch (IOException error) {
                  throw new UncheckedIOException(error);
                }
              })
              .forInitialized(loaded::countDown)
              .build());
          cache.start();
          loaded.await();
          System.out.println("loaded " + documents.size() + " " + (System.nanoTime() - start) / 1e6);
        }
      }
    }
  }
}
