import java.io.BufferedReader;
import java.io.InputStreamReader;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.Callable;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.Executors;
import java.util.concurrent.Future;
import org.apache.curator.framework.CuratorFramework;
import org.apache.curator.framework.CuratorFrameworkFactory;
import org.apache.curator.framework.recipes.locks.InterProcessMutex;
import org.apache.curator.retry.RetryNTimes;

/** Curator's side of locks.ts. For each line of `path contenders turns` it prints how many ms that took. */
public class LockBench {
  public static void main(String[] args) throws Exception {
    List<CuratorFramework> clients = new ArrayList<>();
    while (clients.size() < Integer.parseInt(args[1])) {
      CuratorFramework client = CuratorFrameworkFactory.newClient(args[0], new RetryNTimes(3, 100));
      client.start();
      client.blockUntilConnected();
      clients.add(client);
    }
    ExecutorService threads = Executors.newFixedThreadPool(clients.size());
    BufferedReader input = new BufferedReader(new InputStreamReader(System.in, "UTF-8"));
    for (String line; (line = input.readLine()) != null; ) {
      String[] words = line.split(" ");
      int turns = Integer.parseInt(words[2]);
      List<Callable<Void>> contenders = new ArrayList<>();
      for (CuratorFramework client : clients.subList(0, Integer.parseInt(words[1]))) {
        InterProcessMutex mutex = new InterProcessMutex(client, words[0]);
        contenders.add(() -> {
          for (int turn = 0; turn < turns; turn++) {
            mutex.acquire();
            mutex.release();
          }
          return null;
        });
      }
      long began = System.nanoTime();
      for (Future<Void> result : threads.invokeAll(contenders)) result.get();
      System.out.println("took " + (System.nanoTime() - began) / 1e6);
    }
    System.exit(0);
  }
}
