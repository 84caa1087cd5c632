import type { $ZodType } from "zod/v4/core";
import { inputOf, withFieldDefaults } from "../../config/index.js";
import {
  containersOf,
  defOf,
  isKind,
  isPlainObject,
  memberOf,
  type Problem,
  tryParse,
  valueAt,
} from "../../shape/index.js";
import { sortProblems } from "./findings.js";
import type { Inspection } from "./inspection.js";
import type { StoredConfig } from "./stored-config.js";

/** One config, as `zkmodel check` judges it. */
export interface Health {
  /** It is `unknown` if a node cannot be read, and `incomplete` if a service must get a field from its environment. */
  readonly status: "invalid" | "unknown" | "incomplete" | "valid";
  readonly inspection: Inspection;
  readonly errors: readonly Problem[];
  /** The missing fields that a service may get from its environment, or from a node that cannot be read. */
  readonly missing: readonly Problem[];
}

export function healthOf(config: StoredConfig, env: NodeJS.ProcessEnv): Health {
  const inspection = config.inspect(env);
  const { invalid, warning } = sortProblems(config, inspection, { strict: false, reported: new Set() }, env);
  const [errors, missing] = [invalid.problems, warning.problems];
  const unlessInvalid = config.unreadable.length > 0 ? "unknown" : missing.length > 0 ? "incomplete" : "valid";
  return { status: errors.length > 0 ? "invalid" : unlessInvalid, inspection, errors, missing };
}

/** The value of a valid config. Of any other, each field that its own type takes is parsed, and the rest is as stored. */
export function bestValueOf(inspection: Inspection): unknown {
  const { type, problems, value } = inspection;
  return problems.length === 0 ? value : parseParts(withFieldDefaults(type), inputOf(inspection));
}

function parseParts(type: $ZodType, input: unknown): unknown {
  const parsed = tryParse(type, input);
  if (parsed) return parsed.data;
  const [container, ...others] = containersOf(type);
  if (!container || others.length > 0 || !isKind(container, "object", "record") || !isPlainObject(input)) return input;
  const def = defOf(container);
  const keys = new Set([...Object.keys(def.type === "object" ? def.shape : {}), ...Object.keys(input)]);
  const members = Array.from(keys, (key) => {
    const member = memberOf(container, key);
    return [key, member && parseParts(member, valueAt(input, [key]))];
  });
  return Object.fromEntries(members.filter(([, value]) => value !== undefined));
}
