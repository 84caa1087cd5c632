import java.util.Arrays;
import java.util.Map;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.CountDownLatch;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.Executors;
import java.util.concurrent.TimeUnit;
import org.apache.curator.framework.recipes.locks.*;
import org.apache.curator.framework.recipes.shared.SharedCount;

/** Curator's locks, by the name of an actor: a thread with one lock. */
public class LockPeer extends Peer {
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
    Map<String, Actor> actors = new ConcurrentHashMap<>();
    serve(args[0], (command, name, words) -> {
      Actor actor = actors.computeIfAbsent(name, key -> new Actor());
      return actor.thread.submit(() -> actor.run(command, words)).get();
    });
  }
}
