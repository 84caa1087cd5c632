import { ZkError } from "../../common/index.js";
import { type Driver, IS_DRIVER, type SessionOptions } from "../port.js";
import { FailoverSession } from "../session/failover-session.js";
import { Link } from "../socket/link.js";
import { loadBinding } from "./binding.js";
import { nativeTransport } from "./transport.js";
import { cannot, unsupportedPartOf } from "./unsupported.js";

/** The native driver, on the `zookeeper` package that `require` finds. */
export function loadDriver(require: (name: string) => unknown): Driver {
  const binding = loadBinding(require);
  return {
    [IS_DRIVER]: true,
    name: "native",
    capabilities: { persistentWatches: false, transactions: false, listsEphemerals: false },
    open(options, listener, previous) {
      const lacking = lackingOption(options) ?? options.auth().map(unsupportedPartOf).find(Boolean);
      if (lacking) throw new ZkError("UNSUPPORTED", `Cannot connect: ${cannot(lacking)}`);
      return new FailoverSession(nativeTransport({ binding, options, link: new Link() }), options, listener, previous);
    },
  };
}

function lackingOption(options: SessionOptions): string | undefined {
  const name = (["tls", "sasl", "readOnly"] as const).find((option) => options[option]);
  return name && `use the ${name} option`;
}
