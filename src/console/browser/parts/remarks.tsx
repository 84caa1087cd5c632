import type { VNode } from "preact";
import type { Remark } from "../../protocol.js";
import { NodeLink } from "./path.js";
import { useFirst } from "./use-first.js";

/** Sentences, each with a link to its node. */
export function Remarks({ remarks }: { remarks: readonly Remark[] }): VNode | null {
  const [shown, more] = useFirst(remarks, 10);
  if (remarks.length === 0) return null;
  return (
    <>
      <ul class="remarks">
        {shown.map(({ text, path }, at) => (
          <li key={at}>
            {path !== undefined && (
              <>
                <NodeLink path={path} />{" "}
              </>
            )}
            {text}
          </li>
        ))}
      </ul>
      {more}
    </>
  );
}
