import java.io.Closeable;
import java.util.Collection;
import java.util.HashMap;
import java.util.Map;
import java.util.concurrent.Callable;
import java.util.concurrent.CountDownLatch;
import java.util.stream.Collectors;
import org.apache.curator.framework.CuratorFramework;
import org.apache.curator.framework.recipes.leader.*;

/** Curator's elections. It stands once on each path, as "java". */
public class LeaderPeer extends Peer {
  static final Map<String, Candidate> candidates = new HashMap<>();

  static class Candidate {
    Closeable recipe;
    Callable<Boolean> leads;
    Callable<Collection<Participant>> participants;
  }

  static Candidate latch(String path) throws Exception {
    LeaderLatch latch = new LeaderLatch(client, path, "java");
    latch.start();
    Candidate candidate = new Candidate();
    candidate.recipe = latch;
    candidate.leads = latch::hasLeadership;
    candidate.participants = latch::getParticipants;
    return candidate;
  }

  static Candidate selector(String path) {
    CountDownLatch resigned = new CountDownLatch(1);
    LeaderSelector selector = new LeaderSelector(client, path, new LeaderSelectorListenerAdapter() {
      public void takeLeadership(CuratorFramework leader) throws InterruptedException {
        resigned.await();
      }
    });
    selector.setId("java");
    selector.start();
    Candidate candidate = new Candidate();
    candidate.recipe = resigned::countDown;
    candidate.leads = selector::hasLeadership;
    candidate.participants = selector::getParticipants;
    return candidate;
  }

  static synchronized Object run(String command, String path, String[] args) throws Exception {
    switch (command) {
      case "latch":
        candidates.put(path, latch(path));
        return "ok";
      case "selector":
        candidates.put(path, selector(path));
        return "ok";
      case "leads":
        return candidates.get(path).leads.call();
      case "participants":
        return candidates.get(path).participants.call().stream()
            .map(participant -> participant.getId() + (participant.isLeader() ? "*" : ""))
            .collect(Collectors.joining(","));
      case "resign":
        candidates.get(path).recipe.close();
        return "ok";
      default:
        throw new IllegalArgumentException(command);
    }
  }

  public static void main(String[] args) throws Exception {
    serve(args[0], LeaderPeer::run);
  }
}
