import { createContext, type FunctionComponent } from "preact";
import type { FieldIssue, FormValue, JsonSchema } from "../../protocol.js";

export interface FieldProps {
  readonly schema: JsonSchema;
  readonly field: readonly string[];
  readonly value: FormValue | undefined;
  /** `undefined` removes the value. */
  readonly onChange: (value: FormValue | undefined) => void;
  readonly isRequired?: boolean | undefined;
  /** Whether removing the value removes its row, as in a list. An emptied input then keeps its value. */
  readonly isItem?: boolean | undefined;
  /** Lets the user change the field's key, as in a record. */
  readonly onRename?: ((key: string) => void) | undefined;
}

/** The props of an object's or an array's members. `Member` is passed in, as its module imports theirs. */
export interface MembersProps extends FieldProps {
  readonly Member: FunctionComponent<FieldProps>;
}

interface FormState {
  /** What references are resolved in. */
  readonly root: JsonSchema;
  readonly issues: readonly FieldIssue[];
  readonly revealed: boolean;
  readonly isPartial: boolean;
}

export const FormContext = createContext<FormState>({ root: {}, issues: [], revealed: false, isPartial: false });
