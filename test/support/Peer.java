import static java.nio.charset.StandardCharsets.UTF_8;

import java.io.BufferedReader;
import java.io.InputStreamReader;
import java.io.PrintStream;
import java.util.Arrays;
import org.apache.curator.framework.CuratorFramework;
import org.apache.curator.framework.CuratorFrameworkFactory;
import org.apache.curator.retry.RetryNTimes;

/**
 * The Java side of `javaPeer`. Each line `number command subject arguments` runs on a thread of its own, and is answered
 * with `number = result` or `number ! exception`.
 */
public class Peer {
  static CuratorFramework client;

  interface Commands {
    Object run(String command, String subject, String[] args) throws Exception;
  }

  static void serve(String connectString, Commands commands) throws Exception {
    client = CuratorFrameworkFactory.newClient(connectString, 60_000, 60_000, new RetryNTimes(10, 100));
    client.start();
    client.blockUntilConnected();
    PrintStream output = new PrintStream(System.out, true, "UTF-8");
    BufferedReader input = new BufferedReader(new InputStreamReader(System.in, UTF_8));
    for (String line; (line = input.readLine()) != null; ) {
      String[] words = line.split(" ");
      new Thread(() -> {
        try {
          output.println(words[0] + " = " + commands.run(words[1], words[2], Arrays.copyOfRange(words, 3, words.length)));
        } catch (Exception error) {
          output.println(words[0] + " ! " + error);
        }
      }).start();
    }
    System.exit(0);
  }
}
