import type { VNode } from "preact";
import { useState } from "preact/hooks";

/** The start of a long list, and while that is not all, a line that says so and shows more. */
export function useFirst<Item>(items: readonly Item[], count: number): [readonly Item[], VNode | false] {
  const [limit, setLimit] = useState(count);
  const more = items.length > limit && (
    <p class="dim">
      The first {limit.toLocaleString("en-US")} of {items.length.toLocaleString("en-US")}.{" "}
      <button type="button" onClick={() => setLimit(4 * limit)}>
        Show more
      </button>
    </p>
  );
  return [items.slice(0, limit), more];
}
