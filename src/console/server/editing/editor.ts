import {
  breaksJson,
  type Change,
  CommandError,
  compressIfWanted,
  displayed,
  EXIT,
  editing,
  failureOf,
  recreation,
  reviewPlan,
  saveEdit,
  type Workspace,
} from "../../../admin/index.js";
import { NO_DATA, type NodeData } from "../../../async/index.js";
import { isGzip, quote } from "../../../common/index.js";
import type { Content, Draft, Input, Review, Shown, Subject } from "../../protocol.js";
import { diffOf, filterOf } from "../views/display.js";
import { revisionOf } from "../views/node.js";
import { NodeForm } from "./node-form.js";
import { editableText, textLike } from "./raw-text.js";
import { SeenNodes } from "./seen-nodes.js";
import { type Merged, mergeTexts } from "./three-way.js";

/** A box with more than these stops the page for a long time. Gzip lets a node hold far more. */
const MAX_CHARACTERS = 2_500_000;
const MAX_LINES = 100_000;
const EXCERPT_LENGTH = 20_000;

/** What a draft makes of a node. */
interface Applied extends Pick<Review, "cautions" | "isStored"> {
  readonly data: Buffer;
}

/** Shows a node's data, and turns drafts into writes. A draft lives in the page, and the data that it began at here. */
export class Editor {
  readonly #workspace: Workspace;
  readonly #seen: SeenNodes;

  constructor(workspace: Workspace) {
    this.#workspace = workspace;
    this.#seen = new SeenNodes(workspace.client);
  }

  async content({ path, reveal }: Subject): Promise<Content> {
    const node = await this.#seen.read(path);
    const data = node?.data ?? NO_DATA;
    return {
      revision: revisionOf(node?.stat),
      ...this.#show({ path, reveal }, data),
      holdsSecrets: filterOf(this.#workspace, false).mask([path], NO_DATA, data) !== undefined,
      revealed: reveal,
      form: NodeForm.of(this.#workspace, path)?.describe(data, reveal),
    };
  }

  /** Makes every check of a save, and writes nothing. */
  async review(subject: Subject, draft: Draft): Promise<Review> {
    const { path } = subject;
    const node = await this.#seen.read(path);
    const [onto, current, base] = [revisionOf(node?.stat), node?.data ?? NO_DATA, this.#seen.dataAt(path, draft.base)];
    const filter = filterOf(this.#workspace, subject.reveal);
    const form = NodeForm.of(this.#workspace, path);
    const rivalDiff = onto === draft.base ? undefined : diffOf(filter, path, base, current);
    let review: Review = { onto, isStored: false, rivalDiff, issues: [], diff: [], cautions: [], notes: [] };
    try {
      const { data, cautions, isStored } = this.#apply(path, draft, form, node);
      review = { ...review, cautions, shown: this.#show(subject, data), diff: diffOf(filter, path, current, data) };
      if (isStored) return { ...review, isStored, rivalDiff: undefined };
      const changes = [await this.#change(path, draft, data, node)];
      return { ...review, notes: (await reviewPlan(this.#workspace, { changes })).warnings };
    } catch (error) {
      const { exitCode, message } = failureOf(error);
      if (exitCode === EXIT.unreachable) throw error;
      // Invalid data with secrets has no masked text, so the page keeps the one that it has.
      const shown = review.shown?.standsFor === "masked" ? undefined : review.shown;
      return { ...review, shown, refusal: message, issues: form?.issues ?? [] };
    }
  }

  /** Writes what the review of the revision `onto` showed. */
  async save(workspace: Workspace, { path, draft, onto, accepted }: Input<"save">): Promise<string> {
    const node = await this.#seen.read(path);
    if (revisionOf(node?.stat) !== onto) {
      throw new CommandError(EXIT.conflict, `Someone changed ${quote(path)} after you looked, so nothing was written`);
    }
    const { data, cautions } = this.#apply(path, draft, NodeForm.of(workspace, path), node);
    if (cautions.length > 0 && !accepted) throw new CommandError(EXIT.conflict, cautions.join(". "));
    const version = await saveEdit(workspace, await this.#change(path, draft, data, node));
    return node ? `Saved version ${version} of ${path}` : `Created ${path}`;
  }

  #apply(path: string, draft: Draft, form: NodeForm | undefined, node: NodeData | undefined): Applied {
    const base = this.#seen.dataAt(path, draft.base);
    // A node that was deleted meanwhile comes back as the user saw it.
    const current = node?.data ?? base;
    const mergeInto = (data: Buffer): Merged<Buffer> => {
      if (draft.kind === "text") return writeText(draft.text, base, data);
      if (form) return form.write(draft, base, data);
      throw new CommandError(EXIT.usage, `${quote(path)} has no form`);
    };
    const merged = mergeInto(current);
    const data = compressIfWanted(this.#workspace, path, merged.value, isGzip(current));
    const cautions = [
      ...(merged.clashes ? ["Someone else changed the same part, and saving replaces their change"] : []),
      ...(!node && draft.base !== null ? ["Someone deleted the node, and saving creates it again with its ACL"] : []),
      ...(breaksJson(current, data) ? ["The node holds JSON, and your text is not valid JSON"] : []),
    ];
    const addsNothing = node !== undefined && revisionOf(node.stat) !== draft.base && merged.value.equals(current);
    const isStored = addsNothing && (draft.base === null || !mergeInto(base).value.equals(base));
    return { data, cautions, isStored };
  }

  #show({ path, reveal }: Subject, data: Buffer): Shown {
    const masked = data.length > 0 ? filterOf(this.#workspace, reveal).mask([path], NO_DATA, data)?.[1] : undefined;
    const text = editableText(masked ?? data);
    const shown = text ?? displayed(masked ?? data);
    if (shown.length > MAX_CHARACTERS || shown.split("\n", MAX_LINES + 1).length > MAX_LINES) {
      return { text: shown.slice(0, EXCERPT_LENGTH), standsFor: "long" };
    }
    return { text: shown, standsFor: masked ? "masked" : text === undefined ? "binary" : undefined };
  }

  async #change(path: string, draft: Draft, data: Buffer, node: NodeData | undefined): Promise<Change> {
    if (node || draft.base === null) return editing(this.#workspace, path, data, node);
    return recreation(this.#workspace, path, data, await this.#seen.aclOfDeleted(path));
  }
}

function writeText(text: string, base: Buffer, current: Buffer): Merged<Buffer> {
  const theirs = editableText(current);
  const { value, clashes } = mergeTexts(editableText(base) ?? "", text, theirs);
  return { value: value === theirs ? current : textLike(current, value), clashes };
}
