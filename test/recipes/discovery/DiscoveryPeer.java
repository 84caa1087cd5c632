import static java.nio.charset.StandardCharsets.UTF_8;

import com.fasterxml.jackson.databind.ObjectMapper;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.Collection;
import java.util.Collections;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.TreeMap;
import org.apache.curator.x.discovery.ServiceDiscovery;
import org.apache.curator.x.discovery.ServiceDiscoveryBuilder;
import org.apache.curator.x.discovery.ServiceInstance;
import org.apache.curator.x.discovery.ServiceProvider;
import org.apache.curator.x.discovery.ServiceType;
import org.apache.curator.x.discovery.UriSpec;
import org.apache.curator.x.discovery.details.JsonInstanceSerializer;

/** Curator's discovery of a service "api", by base path. It answers in JSON. */
public class DiscoveryPeer extends Peer {
  public static class Details {
    public String zone = "eu";
    public long big = 9007199254740993L;
    public List<String> tags = new ArrayList<>(Arrays.asList("a", "b"));
  }

  static final ObjectMapper json = new ObjectMapper();
  static final Map<String, ServiceDiscovery<Object>> discoveries = new HashMap<>();
  static final Map<String, ServiceProvider<Object>> providers = new HashMap<>();

  public static void main(String[] args) throws Exception {
    serve(args[0], (command, base, words) -> json.writeValueAsString(run(command, base, words)));
  }

  static synchronized Object run(String command, String base, String[] args) throws Exception {
    if (!discoveries.containsKey(base)) {
      ServiceDiscoveryBuilder<Object> builder = ServiceDiscoveryBuilder.builder(Object.class).client(client).basePath(base);
      // Only outside its compatibility mode does Curator write "enabled".
      if (base.endsWith("modern")) builder.serializer(new JsonInstanceSerializer<>(Object.class, false));
      discoveries.put(base, builder.build());
      discoveries.get(base).start();
    }
    ServiceDiscovery<Object> discovery = discoveries.get(base);
    switch (command) {
      case "register":
        discovery.registerService(instance(args));
        return instance(args).buildUriSpec();
      case "update":
        discovery.updateService(instance(args));
        return null;
      case "unregister":
        discovery.unregisterService(instance(args));
        return null;
      case "names":
        return discovery.queryForNames();
      case "query":
        return describe(discovery.queryForInstances("api"));
      case "provided":
        if (!providers.containsKey(base)) {
          providers.put(base, discovery.serviceProviderBuilder().serviceName("api").build());
          providers.get(base).start();
        }
        return describe(providers.get(base).getAllInstances()).keySet();
      default:
        throw new IllegalArgumentException(command);
    }
  }

  /** From the words id, payload, service type and enabled. */
  static ServiceInstance<Object> instance(String[] args) {
    UriSpec spec = new UriSpec("{scheme}://{ address }:{ssl-port}/{name}/{id}/{service-type}/{registration-time-utc}{nil}{[}{]}");
    return new ServiceInstance<>("api", args[0], "10.0.0.1", 80, 443, payload(args[1]), 1700000000000L,
        ServiceType.valueOf(args[2]), spec, Boolean.parseBoolean(args[3]));
  }

  static Object payload(String kind) {
    switch (kind) {
      case "bean": return new Details();
      case "string": return "text";
      case "int": return 5;
      case "long": return 5L;
      case "list": return new ArrayList<>(Arrays.asList("a.b", "c"));
      case "map": return new HashMap<>(Collections.singletonMap("k", "v"));
      default: return null;
    }
  }

  static Map<String, Object> describe(Collection<ServiceInstance<Object>> instances) throws Exception {
    Map<String, Object> all = new TreeMap<>();
    for (ServiceInstance<Object> instance : instances) {
      Map<String, Object> fields = new TreeMap<>();
      Object payload = instance.getPayload();
      fields.put("class", payload == null ? null : payload.getClass().getName());
      fields.put("payload", json.writeValueAsString(payload));
      fields.put("uri", instance.buildUriSpec());
      fields.put("type", instance.getServiceType());
      fields.put("enabled", instance.isEnabled());
      all.put(instance.getId(), fields);
    }
    return all;
  }
}
