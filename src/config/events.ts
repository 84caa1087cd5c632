import { NOTHING } from "../async/index.js";
import type { ZkError } from "../common/index.js";
import { trustedPath, type ZPath } from "../zpath/index.js";
import { withSameParts } from "./evaluation/same-parts.js";

/** What a config's loop yields. A slow loop skips to the newest state. */
export type ConfigEvent<Value> =
  /** The config when the loop starts, with no `previous`, and then each different one. */
  | { readonly type: "updated"; readonly value: Value; readonly previous: Value | undefined }
  /**
   * What is stored is no valid config, because of the node at `path`. The last good one stays.
   *
   * - For a node's data or a field's value, `path` is the document or leaf. Of several, it is the one written last.
   * - For a rule across fields, it is the node written last among those that the rule covers.
   * - For a missing field, it is the node that set the field before, or else the node that holds the field's parent.
   *   With neither, it is the last stored layer, which the message does not blame.
   */
  | { readonly type: "invalid"; readonly path: ZPath; readonly error: ZkError; readonly lastGood: Value }
  /** What is stored is valid again. */
  | { readonly type: "recovered" }
  /** The config follows the server: at the start, and after each `stale`. */
  | { readonly type: "synced" }
  /** The config may be behind until the next `synced`. */
  | { readonly type: "stale" };

interface ConfigState<Value> {
  readonly current: Value;
  readonly error: ZkError | undefined;
}

/**
 * Gives, one at a time, the events that lead from the state that a loop has last seen to the present state. It keeps no
 * queue.
 */
export function eventsOf<Value>(
  state: ConfigState<Value>,
  isStale: () => boolean,
): () => ConfigEvent<Value> | typeof NOTHING {
  const delivered: { value?: Value; error?: ZkError; stale?: boolean } = {};
  return () => {
    const { current: value, error } = state;
    const stale = isStale();
    const previous = delivered.value;
    if (!Object.is(value, previous)) {
      delivered.value = value;
      return { type: "updated", value, previous };
    }
    if (error !== delivered.error) {
      delivered.error = error;
      if (error === undefined) return { type: "recovered" };
      return { type: "invalid", path: trustedPath(error.path ?? "/"), error, lastGood: value };
    }
    if (stale === delivered.stale) return NOTHING;
    delivered.stale = stale;
    return { type: stale ? "stale" : "synced" };
  };
}

/** Gives a part of the present config if it differs from the last one that was given. */
export function partsOf<Value, Part>(
  state: Pick<ConfigState<Value>, "current">,
  pick: (value: Value) => Part,
): () => Part | typeof NOTHING {
  let last: { readonly value: Value; readonly part: Part } | undefined;
  return () => {
    const [before, value] = [last, state.current];
    if (before && Object.is(value, before.value)) return NOTHING;
    const part = pick(value);
    const isSame = before !== undefined && Object.is(withSameParts(part, before.part), before.part);
    last = { value, part: isSame ? before.part : part };
    return isSame ? NOTHING : part;
  };
}
