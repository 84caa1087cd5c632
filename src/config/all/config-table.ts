import type { FeedView, Problem } from "../../async/index.js";
import { type ClientLog, Warnings, type ZNode } from "../../async/index.js";
import { quote, ZkError } from "../../common/index.js";
import { type Slot, slotsOf, trustedPath } from "../../zpath/index.js";
import type { Evaluation, Evaluator, Stack } from "../evaluation/evaluator.js";
import { forReaders } from "../evaluation/for-readers.js";
import { errorOfProblems, problemsToReport } from "../evaluation/wording.js";
import type { AllFormat, ConfigToSave } from "../fallback/all-format.js";
import { NO_STAT } from "../fallback/saved-nodes.js";
import type { Layers, StoredLayer, Texts } from "../layers.js";
import type { ConfigSpec } from "../spec.js";
import type { Snapshot } from "../watch/snapshot.js";

type Listener = Parameters<FeedView<unknown>["subscribe"]>[0];

/** The last good state of one config. Its evaluation would take several times the memory, and is made again instead. */
interface Good extends ConfigToSave {
  readonly nodes: readonly Snapshot[];
  readonly value: unknown;
  /** With the newest stat. The table's `nodes` are those that loops were told of, which a new stat alone is not. */
  readonly current: ZNode<unknown>;
}

/** What loops are not told of a problem: the texts of its config if it has one, and the zxid of the write to blame. */
interface Fault {
  readonly error: ZkError;
  readonly texts?: Texts;
  readonly zxid?: bigint | undefined;
}

/** The value and the error of each config of an `openAll`, by `keyOf`. Loops follow it as they follow a view. */
export class ConfigTable implements FeedView<unknown> {
  status: FeedView<unknown>["status"] = "loading";
  readonly nodes = new Map<string, ZNode<unknown>>();
  readonly problems = new Map<string, Problem>();
  /** One for each problem, oldest first. */
  readonly faults = new Map<string, Fault>();
  readonly good = new Map<string, Good>();
  readonly warnings: Warnings;
  readonly #spec: ConfigSpec;
  readonly #log: ClientLog;
  readonly #format: AllFormat | undefined;
  readonly #slots: readonly Slot[];
  readonly #listeners = new Set<Listener>();
  /** The position of the layer that gives a config its path: the last of those with the most open parameters. */
  readonly #own: number;
  /** The last error that was told. An edit of a shared layer gives many configs the same. */
  #told = "";
  #errorKeys: readonly string[] = [];

  constructor(
    spec: ConfigSpec,
    log: ClientLog,
    format: AllFormat | undefined,
    readonly isFresh: () => boolean,
  ) {
    this.#spec = spec;
    this.#log = log;
    this.#format = format;
    this.#slots = spec.declared.checkedLayers.open.flatMap(({ template }) => slotsOf(template));
    this.warnings = new Warnings(log);
    const counts = spec.checkedLayers.all.map((layer) => ("parameters" in layer ? layer.parameters.length : -1));
    this.#own = counts.lastIndexOf(Math.max(...counts));
  }

  subscribe(listener: Listener): () => void {
    this.#listeners.add(listener);
    return () => this.#listeners.delete(listener);
  }

  setStatus(status: FeedView<unknown>["status"]): void {
    if (status === this.status) return;
    this.status = status;
    for (const listener of this.#listeners) listener.status?.();
  }

  /** Takes a config's stored layers if they are valid, and else their error. */
  judge(key: string, texts: Texts, stack: Stack, evaluator: Evaluator): void {
    const [good, known] = [this.good.get(key), this.nodes.get(key)];
    const evaluation = evaluator.evaluateStack(stack, good && { ...stack, nodes: good.nodes, value: good.value });
    if (evaluation.problems.length > 0) {
      this.#refuse(key, texts, stack, evaluation);
      return;
    }
    const { value } = evaluation;
    const { path, params } = known ?? this.#identify(texts, stack);
    const node = stack.nodes[this.#own]?.get(String(path));
    const stat = node === undefined || node instanceof ZkError ? NO_STAT : node.stat;
    const isSameValue = good !== undefined && Object.is(good.value, value);
    const shown = isSameValue ? good.current.value : forReaders(value);
    const current =
      isSameValue && good.current.stat === stat
        ? good.current
        : Object.freeze({ path, params, value: shown, stat: Object.freeze(stat) });
    const parts = this.#format?.partsOf(stack, evaluation) ?? [];
    this.good.set(key, { texts, nodes: stack.nodes, value, parts, current });
    const wasInvalid = this.#forgetProblem(key);
    if (isSameValue && !wasInvalid) return;
    // A loop learns that a config is mended from an `updated`, as it does for a model, and that takes a new object.
    this.nodes.set(key, current === known ? Object.freeze({ ...current }) : current);
    this.#announce(key);
  }

  remove(key: string): void {
    this.good.delete(key);
    const hadProblem = this.#forgetProblem(key);
    if (this.nodes.delete(key) || hadProblem) this.#announce(key);
  }

  /** Sets the errors that are of no one config. */
  setErrors(errors: readonly ZkError[]): void {
    // No config's key starts with two slashes.
    const byKey = new Map(errors.map((error) => [`//${error.code}${error.path}`, error]));
    for (const key of this.#errorKeys) if (!byKey.has(key)) this.remove(key);
    this.#errorKeys = [...byKey.keys()];
    for (const [key, error] of byKey) {
      this.#setProblem(key, { path: trustedPath(error.path ?? "/"), params: {} }, { error }, error);
    }
  }

  #refuse(key: string, texts: Texts, stack: Stack, { type, problems }: Evaluation): void {
    const { path, params } = this.nodes.get(key) ?? this.#identify(texts, stack);
    const cause = errorOfProblems(type, problems, String(path));
    const zxid = problemsToReport(problems)[0]?.place?.origin.zxid;
    const error = isOfOneConfig(this.#spec.checkedLayers, cause.path) ? cause : naming(texts, cause);
    this.#setProblem(key, { path, params }, { texts, error, zxid }, cause);
  }

  /** `cause` is the error without the name of the config. */
  #setProblem(key: string, place: Omit<Problem, "error">, fault: Fault, cause: ZkError): void {
    const known = this.faults.get(key);
    if (known?.error.message === fault.error.message && known.zxid === fault.zxid) return;
    this.#forgetProblem(key);
    this.problems.set(key, { ...place, error: fault.error });
    this.faults.set(key, fault);
    const news = `${fault.zxid} ${cause.message}`;
    if (news !== this.#told) {
      this.#log.report("config", "error", "The stored layers of a live config are not valid", fault.error);
      this.warnings.note(key, fault.error, fault.zxid);
    }
    this.#told = news;
    this.#announce(key);
  }

  #forgetProblem(key: string): boolean {
    if (!this.problems.delete(key)) return false;
    this.faults.delete(key);
    this.warnings.clear(key);
    if (this.problems.size === 0) this.#told = "";
    return true;
  }

  #identify(texts: Texts, { layers }: Stack): Pick<ZNode<unknown>, "path" | "params"> {
    const all = { ...this.#spec.texts, ...texts };
    const typed = this.#slots.map(({ parameter, type }) => {
      const text = all[parameter] as string;
      return [parameter, type ? type.read(text)?.value : text];
    });
    const path = trustedPath((layers[this.#own] as Partial<StoredLayer> | undefined)?.path ?? "/");
    return { path, params: Object.freeze(Object.fromEntries(typed)) };
  }

  #announce(key: string): void {
    for (const listener of this.#listeners) listener.changed?.(key);
  }
}

function isOfOneConfig(layers: Layers, path: string | undefined): boolean {
  const layer = path === undefined ? undefined : layers.layerAt(path);
  return layer !== undefined && !layers.isShared(layer);
}

function naming(texts: Texts, { code, message, path, cause }: ZkError): ZkError {
  const names = Object.entries(texts).map(([name, text]) => `${name} ${quote(text)}`);
  return new ZkError(code, names.length === 0 ? message : `For ${names.join(" and ")}: ${message}`, { path, cause });
}
