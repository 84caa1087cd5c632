// What the console's server and its page say to each other. The page imports this file, so it holds only types.

/** Each call is `POST /api/NAME` with `input` as JSON. A failure has a status from 400 up, and `{ message }`. */
export interface Calls {
  session: { input: object; output: Session };
  tree: { input: TreeQuery; output: TreeWindow };
  search: { input: { text: string; inData: boolean }; output: SearchResult };
  node: { input: { path: string }; output: NodeView };
  content: { input: Subject; output: Content };
  review: { input: Subject & { draft: Draft }; output: Review };
  save: { input: { path: string; draft: Draft; onto: Revision; accepted: boolean }; output: Done };
  planDelete: { input: { path: string }; output: Plan };
  delete: { input: { path: string; plan: string }; output: Done };
  history: { input: Subject; output: HistoryView };
  planRollback: { input: Subject & Undone; output: Plan };
  rollback: { input: Undone & { path: string; plan: string }; output: Done };
  config: { input: ConfigRef & { reveal: boolean }; output: ConfigView };
  instances: { input: ConfigRef; output: InstancesView };
  changes: { input: { limit: number }; output: ChangesView };
  locks: {
    input: { path: string };
    output: { readonly locks: readonly LockView[]; readonly warnings: readonly string[] };
  };
  servers: { input: object; output: readonly ServerView[] };
}

export type CallName = keyof Calls;
export type Input<Name extends CallName> = Calls[Name]["input"];
export type Output<Name extends CallName> = Calls[Name]["output"];

/** A node, and whether the user has asked for its secrets. */
export interface Subject {
  readonly path: string;
  readonly reveal: boolean;
}

/** Names a node's last write, and unlike its version is never used again; `null` for a node that does not exist. */
export type Revision = string | null;

export interface Session {
  readonly hosts: string;
  /** Why what the page shows may be out of date. */
  readonly stale: string | undefined;
  readonly readOnly: boolean;
  readonly showsSecrets: boolean;
  readonly configs: readonly { readonly name: string; readonly hasInstances: boolean }[];
  readonly hasHistory: boolean;
}

export interface TreeQuery {
  readonly expanded: readonly string[];
  readonly start: number;
  readonly count: number;
  /** A node whose row the page wants to know, even outside the window. */
  readonly locate?: string | undefined;
}

/** Some rows of the tree, as it is laid out with these nodes expanded. */
export interface TreeWindow {
  readonly total: number;
  readonly rows: readonly TreeRow[];
  readonly located: { readonly path: string; readonly index: number | undefined } | undefined;
}

export interface TreeRow {
  readonly index: number;
  readonly path: string;
  readonly label: string;
  /** From 1, as `position` is. */
  readonly level: number;
  readonly position: number;
  readonly siblings: number;
  readonly children: number;
  readonly ephemeral: boolean;
  readonly problem?: Problem | undefined;
}

export interface Problem {
  readonly kind: "invalid" | "unreadable";
  readonly message: string;
}

export interface SearchResult {
  readonly hits: readonly { readonly path: string; readonly label: string; readonly line?: string | undefined }[];
  readonly total: number;
  /** What was left out, in words. */
  readonly unsearched: readonly string[];
}

/** All but a node's data. It is cheap to ask for. */
export interface NodeView {
  readonly revision: Revision;
  readonly exists: boolean;
  readonly stat: Readonly<Record<string, string>>;
  readonly acl: readonly { readonly scheme: string; readonly id: string; readonly permissions: readonly string[] }[];
  readonly problem: Problem | undefined;
  readonly schema: { readonly name: string; readonly documentation: string } | undefined;
  /** The configs that have the node in a layer. */
  readonly configs: readonly ConfigRef[];
  readonly hasHistory: boolean;
}

/** Data as the raw editor shows it. */
export interface Shown {
  readonly text: string;
  /** Why `text` is not the data itself, and so cannot be edited. */
  readonly standsFor?: "masked" | "binary" | "long" | undefined;
}

export interface Content extends Shown {
  readonly revision: Revision;
  readonly holdsSecrets: boolean;
  readonly revealed: boolean;
  readonly form: FormContent | undefined;
}

export interface FormContent {
  readonly schema: JsonSchema;
  readonly value: FormValue | undefined;
  readonly issues: readonly FieldIssue[];
  /** Whether the node is a document of a config, whose other layers may give the fields that it lacks. */
  readonly isPartial: boolean;
}

/** The keywords that a form reads. */
export interface JsonSchema {
  readonly type?: string | readonly string[];
  readonly title?: string;
  readonly description?: string;
  readonly default?: unknown;
  readonly const?: unknown;
  readonly enum?: readonly unknown[];
  readonly secret?: boolean;
  readonly properties?: Readonly<Record<string, JsonSchema>>;
  readonly required?: readonly string[];
  readonly additionalProperties?: JsonSchema | boolean;
  readonly items?: JsonSchema | boolean;
  readonly prefixItems?: readonly JsonSchema[];
  readonly anyOf?: readonly JsonSchema[];
  readonly oneOf?: readonly JsonSchema[];
  readonly allOf?: readonly JsonSchema[];
  readonly $ref?: string;
  readonly $defs?: Readonly<Record<string, JsonSchema>>;
}

/** A value in a form. Numbers travel as text, so that none loses a digit. */
export type FormValue =
  /** The page keeps the masked secret that a text `replaces`, to put it back if the text is erased. */
  | { readonly kind: "string" | "number" | "json"; readonly text: string; readonly replaces?: FormValue | undefined }
  | { readonly kind: "array"; readonly items: readonly FormValue[] }
  | { readonly kind: "object"; readonly entries: readonly FormEntry[] }
  /** A value that the user has not changed. The server has it under `id`; of a secret, `text` tells nothing. */
  | { readonly kind: "stored"; readonly id: number; readonly type: StoredType; readonly text: string };

export type StoredType = "string" | "number" | "boolean" | "null" | "secret" | "other";

export interface FormEntry {
  readonly key: string;
  readonly value: FormValue;
}

/** An edit of one revision of a node: its new text, or its form as it was filled in. */
export type Draft = { readonly base: Revision } & (
  | { readonly kind: "text"; readonly text: string }
  | { readonly kind: "form"; readonly value?: FormValue | undefined; readonly revealed: boolean }
);

export interface FieldIssue {
  readonly field: readonly string[];
  readonly message: string;
}

export interface DiffLine {
  readonly text: string;
  readonly colour?: string | undefined;
}

/** What saving a draft would do to the node as it is. */
export interface Review {
  readonly onto: Revision;
  /** Why it cannot be saved. */
  readonly refusal?: string | undefined;
  readonly issues: readonly FieldIssue[];
  /** The data that would be written. */
  readonly shown?: Shown | undefined;
  readonly diff: readonly DiffLine[];
  /** Whether a later write has the edit in it already, as after a save whose reply was lost. */
  readonly isStored: boolean;
  /** What others have done to the node since the draft began. */
  readonly rivalDiff?: readonly DiffLine[] | undefined;
  /** What the user must accept first. */
  readonly cautions: readonly string[];
  readonly notes: readonly string[];
}

/** What a rollback undoes: the writes of a node from the record `before` on, or a whole `change`. */
export type Undone =
  { readonly before: number; readonly change?: undefined } | { readonly change: string; readonly before?: undefined };

/** A delete or a rollback, to be confirmed. It is made only if planning it again gives the same `id`. */
export interface Plan {
  readonly id: string;
  readonly changes: readonly { readonly verb: string; readonly path: string; readonly diff: readonly DiffLine[] }[];
  readonly cautions: readonly string[];
  readonly notes: readonly string[];
}

export interface Done {
  readonly message: string;
  readonly warnings: readonly string[];
}

export interface HistoryView {
  /** Newest first. */
  readonly records: readonly {
    readonly number: number;
    readonly action: string;
    readonly by: string;
    readonly time: number;
    readonly diff: readonly DiffLine[];
    readonly isFollowedByGap: boolean;
  }[];
  readonly problems: readonly string[];
}

/** One of the session's `configs`, with a text for some of its parameters. */
export interface ConfigRef {
  readonly index: number;
  readonly texts: Readonly<Record<string, string>>;
}

/** A sentence, and the node that it is about. */
export interface Remark {
  readonly text: string;
  readonly path?: string | undefined;
}

export type ConfigStatus = "invalid" | "unknown" | "incomplete" | "valid";

export type ConfigView = {
  readonly documentation: string | undefined;
  /** Lowest first. */
  readonly layers: readonly { readonly name: string; readonly kind: string; readonly path: string | undefined }[];
  readonly unreadable: readonly Remark[];
} & (OneConfig | { readonly kind: "tenants"; readonly tenants: readonly Tenant[] });

/** The config for one value of each open parameter. */
export interface Tenant {
  readonly texts: ConfigRef["texts"];
  readonly label: string;
  readonly status: ConfigStatus;
  readonly reason: string;
}

export interface OneConfig {
  readonly kind: "one";
  readonly status: ConfigStatus;
  /** `false` for a tenant that has no node of its own. */
  readonly exists: boolean;
  readonly values: readonly ConfigValue[];
  readonly errors: readonly Remark[];
  /** The fields that a service may get from where the console cannot look. */
  readonly missing: readonly Remark[];
  readonly ignored: readonly Remark[];
  readonly holdsSecrets: boolean;
}

export interface ConfigValue {
  readonly field: string;
  readonly text: string;
  readonly isAtFault: boolean;
  /** What the layer has, if the type makes something else of it. */
  readonly stored?: string | undefined;
  /** Why it has no `layer`. */
  readonly unset?: "default" | "computed" | "not set" | undefined;
  readonly layer?: string | undefined;
  readonly path?: string | undefined;
  readonly variable?: string | undefined;
  /** The lower layers that set the field too. */
  readonly overrides: readonly string[];
}

export interface InstancesView {
  readonly summary: string;
  /** Those in trouble first. */
  readonly instances: readonly {
    readonly path: string;
    readonly id: string;
    readonly status: "runs" | "lags" | "refused" | "unknown";
    readonly revision: string;
    readonly refusals: readonly Remark[];
  }[];
}

export interface ChangesView {
  /** Newest first. */
  readonly changes: readonly {
    readonly id: string;
    readonly by: string;
    readonly time: number;
    readonly undoes: string | undefined;
    readonly isUnfinished: boolean;
    /** The first few of `total`. */
    readonly nodes: readonly { readonly path: string; readonly verb: string }[];
    readonly total: number;
  }[];
  readonly hasMore: boolean;
  readonly warnings: readonly string[];
}

export interface LockView {
  readonly path: string;
  readonly kind: string;
  readonly waiting: number;
  readonly participants: readonly {
    readonly node: string;
    readonly state: string;
    readonly holds: boolean;
    readonly since: number | undefined;
    readonly session: string | undefined;
    readonly who: string;
  }[];
}

export interface ServerView {
  readonly server: string;
  readonly state: string;
  readonly role?: string | undefined;
  readonly version?: string | undefined;
  readonly latencyMs?: { readonly average: number; readonly max: number } | undefined;
  readonly connections?: number | undefined;
  readonly outstanding?: number | undefined;
  readonly nodes?: number | undefined;
  readonly problem?: string | undefined;
}
