import QuickLRU from "quick-lru";
import {
  CommandError,
  compressIfWanted,
  displayed,
  EXIT,
  editing,
  failureOf,
  isJsonDocument,
  readIfThere,
  reviewPlan,
  saveEdit,
  type Workspace,
} from "../../../admin/index.js";
import { NO_DATA, type NodeData } from "../../../async/index.js";
import { isGzip, quote } from "../../../common/index.js";
import type { Content, Draft, Input, Review, Revision, Shown, Subject } from "../../protocol.js";
import { diffOf, filterOf } from "../views/display.js";
import { revisionOf } from "../views/node.js";
import { NodeForm } from "./node-form.js";
import { editableText, textLike } from "./raw-text.js";
import { type Merged, mergeTexts } from "./three-way.js";

const MAX_SMALL_BYTES = 16 * 1024;

/** Shows a node's data, and turns drafts into writes. A draft lives in the page, and the data that it began at here. */
export class Editor {
  readonly #workspace: Workspace;
  // The LRU counts entries and not bytes, so it keeps fewer of the large ones.
  readonly #smallBases = new QuickLRU<string, Buffer>({ maxSize: 2000 });
  readonly #largeBases = new QuickLRU<string, Buffer>({ maxSize: 100 });

  constructor(workspace: Workspace) {
    this.#workspace = workspace;
  }

  async content({ path, reveal }: Subject): Promise<Content> {
    const node = await this.#read(path);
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
    const node = await this.#read(path);
    const [onto, current, base] = [revisionOf(node?.stat), node?.data ?? NO_DATA, this.#base(path, draft.base)];
    const filter = filterOf(this.#workspace, subject.reveal);
    const form = NodeForm.of(this.#workspace, path);
    const rivalDiff = onto === draft.base ? undefined : diffOf(filter, path, base, current);
    let review: Review = { onto, rivalDiff, issues: [], diff: [], cautions: [], notes: [] };
    try {
      const { data, cautions } = this.#apply(path, draft, form, node);
      review = { ...review, cautions, shown: this.#show(subject, data), diff: diffOf(filter, path, current, data) };
      const changes = [editing(this.#workspace, path, data, node)];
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
    const node = await this.#read(path);
    if (revisionOf(node?.stat) !== onto) {
      throw new CommandError(EXIT.conflict, `Someone changed ${quote(path)} after you looked, so nothing was written`);
    }
    const { data, cautions } = this.#apply(path, draft, NodeForm.of(workspace, path), node);
    if (cautions.length > 0 && !accepted) throw new CommandError(EXIT.conflict, cautions.join(". "));
    const version = await saveEdit(workspace, editing(workspace, path, data, node));
    return node ? `Saved version ${version} of ${path}` : `Created ${path}`;
  }

  #apply(
    path: string,
    draft: Draft,
    form: NodeForm | undefined,
    node: NodeData | undefined,
  ): { data: Buffer; cautions: string[] } {
    const base = this.#base(path, draft.base);
    // A node that was deleted meanwhile comes back as the user saw it.
    const current = node?.data ?? base;
    const merged = draft.kind === "text" ? writeText(draft.text, base, current) : form?.write(draft, base, current);
    if (merged === undefined) throw new CommandError(EXIT.usage, `${quote(path)} has no form`);
    const data = compressIfWanted(this.#workspace, path, merged.value, isGzip(current));
    const isJson = (bytes: Buffer): boolean => isJsonDocument(editableText(bytes) ?? "");
    const cautions = [
      ...(merged.clashes ? ["Someone else changed the same part, and saving replaces their change"] : []),
      ...(!node && draft.base !== null ? ["Someone deleted the node, and saving creates it again"] : []),
      ...(isJson(current) && !isJson(data) ? ["The node holds JSON, and your text is not valid JSON"] : []),
    ];
    return { data, cautions };
  }

  #show({ path, reveal }: Subject, data: Buffer): Shown {
    const masked = data.length > 0 ? filterOf(this.#workspace, reveal).mask([path], NO_DATA, data)?.[1] : undefined;
    const text = editableText(masked ?? data);
    const standsFor = masked ? "masked" : text === undefined ? "binary" : undefined;
    return { text: text ?? displayed(masked ?? data), standsFor };
  }

  async #read(path: string): Promise<NodeData | undefined> {
    const node = await readIfThere(this.#workspace.client, path);
    const bases = node && node.data.length > MAX_SMALL_BYTES ? this.#largeBases : this.#smallBases;
    if (node) bases.set(`${revisionOf(node.stat)} ${path}`, Buffer.from(node.data));
    return node;
  }

  #base(path: string, revision: Revision): Buffer {
    const key = `${revision} ${path}`;
    const data = revision === null ? NO_DATA : (this.#smallBases.get(key) ?? this.#largeBases.get(key));
    if (data) return data;
    const advice = "Copy what you typed, discard the edit, and make it again";
    throw new CommandError(EXIT.conflict, `The edit began at data that ${quote(path)} has long replaced. ${advice}`);
  }
}

function writeText(text: string, base: Buffer, current: Buffer): Merged<Buffer> {
  const theirs = editableText(current);
  const { value, clashes } = mergeTexts(editableText(base) ?? "", text, theirs);
  return { value: value === theirs ? current : textLike(current, value), clashes };
}
