import type { $ZodType, input, output } from "zod/v4/core";
import type { CheckOp, WriteResult } from "../../async/index.js";
import type { ModeledFramework } from "../framework.js";
import type { Change } from "../modify.js";
import type { Complete, Creatable } from "../types.js";

/** What a transaction can be made to depend on: a lease, a leader's term, a partition, a queue's item, or several leases. */
export type Guard = { guard(): CheckOp } | { guards(): CheckOp[] };

/** The node of a write. That of a sequential model has no `path` until `atomically` has resolved. */
export type WrittenNode = Pick<WriteResult, "path">;

/**
 * The reads and writes of one run of the work that `atomically` is given. They do what a model's calls of the same
 * names do, and see the earlier writes of this run. Nothing is sent before the work has ended, after which they fail
 * with `CLOSED`.
 */
export interface Transaction {
  /** The value. `NO_NODE` if there is no model. */
  read<Type extends $ZodType, Open extends readonly string[], NodeParams, Typed>(
    this: Complete<Open>,
    model: ModeledFramework<Type, Open, NodeParams, Typed>,
  ): Promise<output<Type>>;

  /** The value, or `undefined` if there is no model. The transaction then depends on there being none. */
  tryRead<Type extends $ZodType, Open extends readonly string[], NodeParams, Typed>(
    this: Complete<Open>,
    model: ModeledFramework<Type, Open, NodeParams, Typed>,
  ): Promise<output<Type> | undefined>;

  /** Creates the node or replaces its value. Unknown stored fields are kept. */
  set<Type extends $ZodType, Open extends readonly string[], NodeParams, Typed>(
    this: Complete<Open>,
    model: ModeledFramework<Type, Open, NodeParams, Typed>,
    value: NoInfer<input<Type>>,
  ): Promise<WrittenNode>;

  /** Creates the node, or fills a directory. `NODE_EXISTS` if there is a model already. */
  create<Type extends $ZodType, Open extends readonly string[], NodeParams, Typed>(
    this: Creatable<Open, Typed>,
    model: ModeledFramework<Type, Open, NodeParams, Typed>,
    value: NoInfer<input<Type>>,
  ): Promise<WrittenNode>;

  /** Changes the value, or `initial` if there is no model, and gives the new one. Unknown stored fields are kept. */
  modify<Type extends $ZodType, Open extends readonly string[], NodeParams, Typed>(
    this: Complete<Open>,
    model: ModeledFramework<Type, Open, NodeParams, Typed>,
    change: NoInfer<Change<output<Type>>>,
    options?: { readonly initial?: NoInfer<input<Type>> | undefined },
  ): Promise<output<Type>>;

  /** Deletes the node. A missing one is `NO_NODE`, unless `quietly`. If it has children, the commit is `NOT_EMPTY`. */
  delete<Type extends $ZodType, Open extends readonly string[], NodeParams, Typed>(
    this: Complete<Open>,
    model: ModeledFramework<Type, Open, NodeParams, Typed>,
    options?: { readonly quietly?: boolean | undefined },
  ): Promise<void>;

  /** Fails the commit with `NO_NODE` unless the lease is still held then. The work does not run again for that. */
  guard(lease: Guard): void;
}
