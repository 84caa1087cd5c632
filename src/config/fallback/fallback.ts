import { resolve } from "node:path";
import { fileURLToPath } from "node:url";
import type { $ZodType } from "zod/v4/core";
import { type AsyncClient, internalsOf, type WaitOptions } from "../../async/index.js";
import { badArgument, checkDuration, checkOptionNames, kindOf, messageOf, quote, ZkError } from "../../common/index.js";
import type { AllLimits } from "../../shape/index.js";
import { idOfProblem, type Problem } from "../../shape/index.js";
import { type Evaluation, Evaluator } from "../evaluation/evaluator.js";
import { usesData } from "../evaluation/used.js";
import { errorOfProblems } from "../evaluation/wording.js";
import { type ConfigLayer, Layers } from "../layers.js";
import type { ConfigSpec } from "../spec.js";
import { revisionOf } from "../watch/revision.js";
import { NO_NODES } from "../watch/snapshot.js";
import { FallbackFile } from "./fallback-file.js";
import { FallbackFormat, type SavedLayers, type SavedState } from "./fallback-format.js";

const DEFAULT_AFTER_MS = 2000;

/** What a config starts on when ZooKeeper gives it no valid one. */
export interface FallbackOptions {
  /**
   * Keeps the last good ZooKeeper layers for the next start. Without it, only the local layers are left.
   *
   * Missing folders are created. A temporary file that a killed process left is removed at the next start.
   */
  readonly file?: string | URL | undefined;
  /** How long `open` waits for ZooKeeper. Default: 2000. */
  readonly afterMs?: number | undefined;
}

/** What a config is made of. */
export interface ConfigParts {
  readonly type: $ZodType;
  readonly layers: readonly ConfigLayer[];
  readonly limits: AllLimits;
  readonly spec?: ConfigSpec;
}

/** The options of an `open` that has a fallback. */
interface OpenOptions extends WaitOptions {
  readonly fallback: FallbackOptions;
}

/** What a start without ZooKeeper needs, for one config or for many. */
interface FallbackSettings {
  /** `afterMs`, or `timeoutMs` if that is less. */
  readonly afterMs: number;
  readonly path: string | undefined;
  /** The client's chroot and namespace. Empty if it has neither. */
  readonly prefix: string;
  readonly layers: Layers;
  readonly evaluator: Evaluator;
}

/** A config to start on, and where its layers are from. */
interface FallbackConfig {
  readonly evaluation: Evaluation;
  readonly from: "file" | "local";
  readonly revision: string;
}

/** What the file held at the start. */
interface SavedConfig extends SavedLayers {
  readonly evaluation: Evaluation;
  /** Whether the config takes anything from it. */
  readonly holdsData: boolean;
}

/** Makes a config without ZooKeeper: from the file's layers and the local ones, or else from the local ones alone. */
export class Fallback {
  readonly afterMs: number;
  readonly file: FallbackFile<SavedState, SavedLayers> | undefined;
  readonly #evaluator: Evaluator;
  readonly #lastPath: string;

  constructor(client: AsyncClient, options: OpenOptions, parts: ConfigParts) {
    const { afterMs, path, layers, evaluator, prefix } = fallbackSettings(client, options, parts);
    this.afterMs = afterMs;
    this.#evaluator = evaluator;
    this.#lastPath = layers.lastPath;
    const format = new FallbackFormat(prefix, layers);
    this.file = path === undefined ? undefined : new FallbackFile(path, format, internalsOf(client).log);
  }

  /** Reads the file, if there is to be one. Call it once. */
  load(): Promise<SavedConfig | undefined> | undefined {
    return this.file?.load().then((saved) => {
      if (!saved) return undefined;
      const evaluation = this.#evaluator.evaluate(saved.snapshot);
      return { ...saved, evaluation, holdsData: usesData([saved.snapshot], evaluation) };
    });
  }

  /**
   * The config to start on. `saved` is what the file held, and `failure` is why ZooKeeper gave no config, with the
   * `problems` that it tells of. If neither the file nor the local layers give a valid one, it throws `failure` with
   * their reasons added.
   */
  evaluate(saved: SavedConfig | undefined, failure: ZkError, problems: readonly Problem[] = []): FallbackConfig {
    const { file } = this;
    const errorOf = (invalid: Evaluation): ZkError => errorOfProblems(invalid.type, invalid.problems, this.#lastPath);
    const fromFile = saved?.evaluation;
    if (saved && fromFile?.problems.length === 0) {
      if (saved.lacking.length > 0) file?.reportLacking(saved.lacking);
      return { evaluation: fromFile, from: "file", revision: saved.revision };
    }
    const local = this.#evaluator.evaluate(new Map());
    if (local.problems.length === 0) {
      if (fromFile) file?.reportUnusable(errorOf(fromFile));
      return { evaluation: local, from: "local", revision: revisionOf(NO_NODES) };
    }
    const reasons = [failure.message];
    const told = new Set(problems.map(idOfProblem));
    const addReason = (layers: string, invalid: Evaluation): void => {
      const ids = invalid.problems.map(idOfProblem);
      const isRepeated = ids.every((id) => told.has(id));
      reasons.push(
        `${layers} ${isRepeated ? "fail for the same reason" : `are no valid config: ${errorOf(invalid).message}`}`,
      );
      for (const id of ids) told.add(id);
    };
    if (file && fromFile) addReason(`The layers of the fallback file ${quote(file.path)}`, fromFile);
    else if (file) reasons.push(file.error?.message ?? `The fallback file ${quote(file.path)} does not exist`);
    addReason("The local layers alone", local);
    throw new ZkError(failure.code, reasons.join(". "), { path: failure.path, cause: errorOf(local) });
  }
}

export function fallbackSettings(
  client: AsyncClient,
  { fallback, timeoutMs }: OpenOptions,
  { type, layers, limits }: ConfigParts,
): FallbackSettings {
  checkOptionNames("fallback", fallback, ["file", "afterMs"]);
  const { file, afterMs = DEFAULT_AFTER_MS } = fallback;
  // `required` asks that a layer exists in ZooKeeper, so it does not apply to a start without ZooKeeper.
  const optional = new Layers(
    layers.map((layer) => ("required" in layer ? { ...layer, required: false } : layer)),
    limits,
  );
  return {
    afterMs: Math.min(
      checkDuration("fallback.afterMs", afterMs, 0),
      checkDuration("timeoutMs", timeoutMs ?? afterMs, 0),
    ),
    path: file === undefined ? undefined : pathOf(file),
    prefix: internalsOf(client).serverPath("/").replace(/\/$/, ""),
    layers: optional,
    evaluator: new Evaluator(type, optional, limits),
  };
}

/** The file's absolute path, so that a later change of the working directory does not move the file. */
function pathOf(file: string | URL): string {
  if (typeof file !== "string" && !(file instanceof URL)) {
    throw badArgument(`fallback.file must be a path or a file URL, got ${kindOf(file)}`);
  }
  if (file === "") throw badArgument("fallback.file must not be empty");
  try {
    return typeof file === "string" ? resolve(file) : fileURLToPath(file);
  } catch (error) {
    throw badArgument(`fallback.file is no usable path: ${messageOf(error)}`);
  }
}
