import java.io.BufferedReader;
import java.io.InputStreamReader;
import java.util.Arrays;
import java.util.HashMap;
import java.util.Map;
import java.util.concurrent.CountDownLatch;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.Executors;
import java.util.concurrent.TimeUnit;
import org.apache.curator.framework.CuratorFramework;
import org.apache.curator.framework.CuratorFrameworkFactory;
import org.apache.curator.framework.recipes.locks.*;
import org.apache.curator.framework.recipes.shared.SharedCount;
import org.apache.curator.retry.RetryNTimes;

/** Curator's locks, driven by lines of `number actor command arguments`. An actor is a thread with one lock. */
public class LockPeer {
  static CuratorFramework client;

  static class Actor {
    final ExecutorService thread = Executors.newSingleThreadExecutor();
    final CountDownLatch revoked = new CountDownLatch(1);
    InterProcessLock lock;
    InterProcessSemaphoreV2 semaphore;
    Lease lease;

    Object run(String command, String[] args) throws Exception {
      switch (command) {
        case "mutex":
          InterProcessMutex mutex = new InterProcessMutex(client, args[0]);
          mutex.makeRevocable(held -> revoked.countDown());
          lock = mutex;
          return "ok";
        case "read":
          lock = new InterProcessReadWriteLock(client, args[0]).readLock();
          return "ok";
        case "write":
          lock = new InterProcessReadWriteLock(client, args[0]).writeLock();
          return "ok";
        case "semaphore-mutex":
          lock = new InterProcessSemaphoreMutex(client, args[0]);
          return "ok";
        case "multi":
          lock = new InterProcessMultiLock(client, Arrays.asList(args));
          return "ok";
        case "semaphore":
          semaphore = new InterProcessSemaphoreV2(client, args[0], Integer.parseInt(args[1]));
          return "ok";
        case "counted-semaphore":
          SharedCount count = new SharedCount(client, args[1], 0);
          count.start();
          semaphore = new InterProcessSemaphoreV2(client, args[0], count);
          return "ok";
        case "acquire":
          return acquire(70_000);
        case "try":
          return acquire(500);
        case "release":
          if (semaphore == null) lock.release();
          else lease.close();
          return "ok";
        case "revoke":
          Revoker.attemptRevoke(client, ((InterProcessMutex) lock).getParticipantNodes().iterator().next());
          return "ok";
        case "await-revocation":
          return revoked.await(70, TimeUnit.SECONDS);
        default:
          throw new IllegalArgumentException(command);
      }
    }

    boolean acquire(long limitMs) throws Exception {
      if (semaphore == null) return lock.acquire(limitMs, TimeUnit.MILLISECONDS);
      lease = semaphore.acquire(limitMs, TimeUnit.MILLISECONDS);
      return lease != null;
    }
  }

  public static void main(String[] args) throws Exception {
    client = CuratorFrameworkFactory.newClient(args[0], 60_000, 60_000, new RetryNTimes(10, 100));
    client.start();
    client.blockUntilConnected();
    Map<String, Actor> actors = new HashMap<>();
    BufferedReader input = new BufferedReader(new InputStreamReader(System.in, "UTF-8"));
    for (String line; (line = input.readLine()) != null; ) {
      String[] words = line.split(" ");
      Actor actor = actors.computeIfAbsent(words[1], name -> new Actor());
      actor.thread.execute(() -> {
        try {
          System.out.println(words[0] + " " + actor.run(words[2], Arrays.copyOfRange(words, 3, words.length)));
        } catch (Exception error) {
          System.out.println(words[0] + " " + error);
        }
      });
    }
    System.exit(0);
  }
}
