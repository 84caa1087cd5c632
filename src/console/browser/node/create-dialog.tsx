import type { VNode } from "preact";
import { useEffect, useState } from "preact/hooks";
import { Dialog } from "../parts/dialog.js";
import { Notice } from "../parts/notice.js";
import { asPath, openNode } from "../route.js";
import { useCall } from "../use-call.js";

/** Asks for a name, and opens the node. The editor of a missing node creates it, with the form of its model. */
export function CreateDialog({ parent, onClose }: { parent: string; onClose: () => void }): VNode {
  const [name, setName] = useState("");
  const path = (parent === "/" ? "" : parent) + asPath(name.trim());
  const [submitted, setSubmitted] = useState<string>();
  const { data, error, isCurrent } = useCall("node", submitted === path ? { path } : undefined);
  const exists = isCurrent ? data?.exists : undefined;
  useEffect(() => {
    if (exists !== false) return;
    onClose();
    openNode(path);
  }, [exists]);
  const submit = (): void => setSubmitted(path);
  return (
    <Dialog title="New node" action="Next" canSubmit={name.trim() !== ""} onSubmit={submit} onClose={onClose}>
      <label class="control">
        Name
        <input type="text" spellcheck={false} value={name} onInput={(event) => setName(event.currentTarget.value)} />
      </label>
      <Notice tone="bad" text={exists ? `${path} exists already` : error} />
      <p class="dim">
        Next you give <code>{path}</code> its data. Missing parents are created with it.
      </p>
    </Dialog>
  );
}
