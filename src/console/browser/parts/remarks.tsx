import type { ComponentChildren, VNode } from "preact";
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
        {shown.map((remark, at) => (
          <li key={at}>{withLink(remark)}</li>
        ))}
      </ul>
      {more}
    </>
  );
}

/** The link stands where the sentence names the node, or else in front. */
function withLink({ text, path }: Remark): ComponentChildren {
  if (path === undefined) return text;
  const quoted = JSON.stringify(path);
  const at = text.indexOf(quoted);
  const [before, after] = at < 0 ? ["", ` ${text}`] : [text.slice(0, at), text.slice(at + quoted.length)];
  return (
    <>
      {before}
      <NodeLink path={path} />
      {after}
    </>
  );
}
