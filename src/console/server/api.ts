import { CommandError, configsIn, EXIT, escapeControls, historiesOf, type Workspace } from "../../admin/index.js";
import type { ClientOptions } from "../../async/index.js";
import { validate, valueAt } from "../../shape/index.js";
import type { CallName, Done, Input, Output } from "../protocol.js";
import { Editor } from "./editing/editor.js";
import { applyDelete, applyPlannedRollback, describeDelete, describeRollback } from "./editing/plans.js";
import { HttpError } from "./http/guards.js";
import type { Api } from "./http/server.js";
import { INPUTS } from "./inputs.js";
import { changesView } from "./views/changes.js";
import { configView } from "./views/config.js";
import { historyView } from "./views/history.js";
import { instancesView } from "./views/instances.js";
import { locksView } from "./views/locks.js";
import { nodeView } from "./views/node.js";
import { search } from "./views/search.js";
import { serversView } from "./views/servers.js";
import { DISCONNECTED, isConnected, staleness } from "./views/staleness.js";
import { Tree } from "./views/tree.js";
import { Verdicts } from "./views/verdicts.js";

export interface ApiOptions {
  readonly hosts: string;
  readonly tls: ClientOptions["tls"];
  readonly readOnly: boolean;
  readonly showsSecrets: boolean;
}

type Handlers = { readonly [Name in CallName]: (input: Input<Name>, signal: AbortSignal) => Promise<Output<Name>> };

/** The calls that the page can make. */
export function createApi(workspace: Workspace, options: ApiOptions): Api {
  const { hosts, readOnly, showsSecrets } = options;
  const { client } = workspace;
  const verdicts = new Verdicts(workspace);
  const tree = new Tree(client, verdicts);
  const editor = new Editor(workspace);
  const configs = configsIn(workspace).map(({ name, instances }) => ({ name, hasInstances: instances !== undefined }));
  const hasHistory = historiesOf(workspace).length > 0;

  /** Every write goes through here. Its warnings go to the page, and not to the terminal. */
  const write = async (action: (workspace: Workspace) => Promise<string>): Promise<Done> => {
    if (readOnly) throw new CommandError(EXIT.denied, "The console was started with --read-only");
    const warnings: string[] = [];
    const message = await action({ ...workspace, warn: (text) => void warnings.push(text) });
    return { message: escapeControls(message), warnings };
  };

  const handlers: Handlers = {
    session: async () => ({ hosts, stale: await staleness(client), readOnly, showsSecrets, configs, hasHistory }),
    tree: (query) => tree.window(query),
    search: (query, signal) => search(workspace, query, showsSecrets, signal),
    node: ({ path }) => nodeView(workspace, verdicts, path),
    content: (subject) => editor.content(subject),
    review: ({ draft, ...subject }) => editor.review(subject, draft),
    save: (input) => write((writing) => editor.save(writing, input)),
    planDelete: ({ path }) => describeDelete(workspace, path),
    delete: (input) => write((writing) => applyDelete(writing, input)),
    history: (subject) => historyView(workspace, subject),
    planRollback: (input) => describeRollback(workspace, input),
    rollback: (input) => write((writing) => applyPlannedRollback(writing, input)),
    config: (input, signal) => configView(workspace, input, signal),
    instances: (ref) => instancesView(workspace, ref),
    changes: ({ limit }) => changesView(workspace, limit),
    locks: ({ path }, signal) => locksView(workspace, path, signal),
    servers: (_, signal) => serversView(options, signal),
  };

  const call = <Name extends CallName>(name: Name, given: unknown, signal: AbortSignal): Promise<Output<Name>> => {
    const input = validate(INPUTS[name], given, `/api/${name}`) as Input<Name>;
    // A review's draft can move a masked value into a public field.
    if (readOnly && !showsSecrets && (name === "review" || valueAt(input, ["reveal"]))) {
      throw new CommandError(EXIT.denied, "The console was started with --read-only, and without --show-secrets");
    }
    return handlers[name](input, signal);
  };

  return async (name, input, signal) => {
    if (!Object.hasOwn(handlers, name)) throw new HttpError(404, "The console has no such call");
    // Calls that waited out an outage would take up the browser's few connections, and write long after the click.
    if (name !== "session" && name !== "servers" && !isConnected(client)) {
      throw new CommandError(EXIT.unreachable, DISCONNECTED);
    }
    return await call(name as CallName, input, signal);
  };
}
