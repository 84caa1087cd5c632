import { CommandError, EXIT, faultOf, type Workspace } from "../../../admin/index.js";
import { NO_DATA } from "../../../async/index.js";
import { quote, ZkError } from "../../../common/index.js";
import { isSame } from "../../../shape/index.js";
import type { Draft, FieldIssue, FormContent } from "../../protocol.js";
import { filterOf } from "../views/display.js";
import { type FormType, formTypeOf, issuesOfForm, schemaOfForm } from "./form-type.js";
import { StoredForm } from "./form-value.js";
import { type Merged, mergeValues } from "./three-way.js";

/** A page with more inputs lags behind the keys. */
const MAX_FIELDS = 2000;

/** The form of one node: from its data to the page's fields, and back. */
export class NodeForm {
  readonly #workspace: Workspace;
  readonly #path: string;
  readonly #formType: FormType;
  /** What the type says of the value that was last given to `write`. */
  issues: readonly FieldIssue[] = [];

  static of(workspace: Workspace, path: string): NodeForm | undefined {
    const formType = formTypeOf(workspace.registries, path);
    return formType && new NodeForm(workspace, path, formType);
  }

  private constructor(workspace: Workspace, path: string, formType: FormType) {
    this.#workspace = workspace;
    this.#path = path;
    this.#formType = formType;
  }

  /** There is no form for data that cannot be parsed or written back, or is too large. */
  describe(data: Buffer, reveal: boolean): FormContent | undefined {
    try {
      this.#formType.codec.checkWritable(this.#path);
      const { value, scalarCount } = this.#open(data, reveal);
      if (scalarCount > MAX_FIELDS) return undefined;
      const isValid = value === undefined || this.#isValid(data);
      const issues = isValid ? [] : issuesOfForm(this.#formType, this.#read(data));
      return { schema: schemaOfForm(this.#formType), value, issues, isPartial: this.#formType.kind === "document" };
    } catch (error) {
      if (error instanceof ZkError) return undefined;
      throw error;
    }
  }

  /** The data that results if the changes of a draft, which began at `base`, are made to `current`. */
  write(draft: Extract<Draft, { kind: "form" }>, base: Buffer, current: Buffer): Merged<Buffer> {
    if (base.length === 0 && current.length > 0) {
      // Two first values have nothing in common to merge by.
      const { value } = this.write(draft, base, base);
      return { value, clashes: !value.equals(current) };
    }
    const { type, codec, kind } = this.#formType;
    const mine = this.#open(base, draft.revealed).resolve(type, draft.value);
    const theirs = this.#readIfPossible(current);
    const { value, clashes } = mergeValues(this.#read(base), mine.value, theirs ? theirs.value : current);
    const isUnread = ({ field }: FieldIssue): boolean => mine.issues.some((issue) => isSame(issue.field, field));
    this.issues = [...mine.issues, ...issuesOfForm(this.#formType, value).filter((issue) => !isUnread(issue))];
    if (mine.issues.length > 0) throw new CommandError(EXIT.invalid, "Some fields are not valid");
    if (value === current || (theirs && current.length > 0 && isSame(value, theirs.value)))
      return { value: current, clashes };
    const layout = theirs && current.length > 0 ? current : base;
    const data = value === undefined ? NO_DATA : codec.rewriteStored(layout, value, this.#path);
    const isNothing = data.length === 0 && (kind === "model" || (kind === "setting" && value === undefined));
    return { value: isNothing ? this.#withDefaults(value) : data, clashes };
  }

  /** A read calls an empty node missing. So a form that would give no data stores its defaults, as `set` does. */
  #withDefaults(value: unknown): Buffer {
    const data = this.issues.length === 0 ? this.#formType.codec.encode(value, this.#path) : NO_DATA;
    if (data.length > 0) return data;
    throw new CommandError(EXIT.invalid, `A value is required for ${quote(this.#path)}`);
  }

  #open(data: Buffer, reveal: boolean): StoredForm {
    const stored = this.#read(data);
    if (stored === undefined) return new StoredForm(stored, stored);
    return new StoredForm(stored, filterOf(this.#workspace, reveal).maskValue(this.#path, data, stored));
  }

  #isValid(data: Buffer): boolean {
    return faultOf(this.#workspace, { path: this.#path, data, ephemeral: false }) === undefined;
  }

  #read(data: Buffer): unknown {
    return data.length === 0 ? undefined : this.#formType.codec.readStored(data, this.#path);
  }

  #readIfPossible(data: Buffer): { value: unknown } | undefined {
    try {
      return { value: this.#read(data) };
    } catch (error) {
      if (error instanceof ZkError) return undefined;
      throw error;
    }
  }
}
