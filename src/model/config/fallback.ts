import { resolve } from "node:path";
import { fileURLToPath } from "node:url";
import type { $ZodType } from "zod/v4/core";
import { badArgument, checkDuration, checkOptionNames, kindOf, messageOf, quote, ZkError } from "../../errors/index.js";
import type { AllLimits } from "../codec/limits.js";
import { type Assembled, Assembler } from "./assembler.js";
import { FallbackFile } from "./fallback-file.js";
import { FallbackFormat } from "./fallback-format.js";
import { type ConfigLayer, Layers } from "./layers.js";
import type { Snapshot } from "./snapshot.js";

const DEFAULT_AFTER_MS = 2000;

/** What a config starts on when ZooKeeper gives it no valid one. */
export interface FallbackOptions {
  /** Keeps the last good ZooKeeper layers for the next start. Without it, only the local layers are left. */
  readonly file?: string | URL | undefined;
  /** How long `open` waits for ZooKeeper. Default: 2000. */
  readonly afterMs?: number | undefined;
}

/** What a config is made of. */
export interface ConfigParts {
  readonly type: $ZodType;
  readonly layers: readonly ConfigLayer[];
  readonly limits: AllLimits;
}

/** A config to start on, and where its layers are from. */
interface Substitute {
  readonly assembled: Assembled;
  readonly from: "file" | "local";
}

/** Makes a config without ZooKeeper: from the file's layers and the local ones, or else from the local ones alone. */
export class Fallback {
  readonly afterMs: number;
  readonly file: FallbackFile | undefined;
  readonly #assembler: Assembler;

  /** `prefix` is the client's chroot and namespace. */
  constructor(options: FallbackOptions, prefix: string, { type, layers, limits }: ConfigParts) {
    checkOptionNames("fallback", options, ["file", "afterMs"]);
    const { file, afterMs = DEFAULT_AFTER_MS } = options;
    this.afterMs = checkDuration("fallback.afterMs", afterMs, 0);
    // `required` is a demand on ZooKeeper, which has no say here.
    const optional = layers.map((layer) => ("required" in layer ? { ...layer, required: false } : layer));
    const checked = new Layers(optional, limits);
    this.#assembler = new Assembler(type, checked, limits);
    this.file = file === undefined ? undefined : new FallbackFile(pathOf(file), new FallbackFormat(prefix, checked));
  }

  /** `saved` is what the file held. If no config is valid, it throws `failure`, ZooKeeper's own, with each reason added. */
  substitute(saved: Snapshot | undefined, failure: ZkError): Substitute {
    const { file } = this;
    if (file && saved) {
      const assembled = this.#assembler.assemble(saved, undefined);
      if (!("error" in assembled)) return { assembled, from: "file" };
      file.reportUnusable(assembled.error);
    }
    const assembled = this.#assembler.assemble(new Map(), undefined);
    if (!("error" in assembled)) return { assembled, from: "local" };
    const reasons = [
      failure.message,
      ...(file ? [file.error?.message ?? `The fallback file ${quote(file.path)} does not exist`] : []),
      `The local layers alone are no valid config: ${assembled.error.message}`,
    ];
    throw new ZkError(failure.code, reasons.join(". "), { path: failure.path, cause: assembled.error });
  }
}

/** Absolute, so that a later change of the working directory does not move the file. */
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
