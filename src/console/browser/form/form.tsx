import type { VNode } from "preact";
import type { FormContent, FormValue } from "../../protocol.js";
import { FormContext } from "./context.js";
import { Field } from "./field.js";

interface FormProps extends FormContent {
  readonly revealed: boolean;
  readonly disabled: boolean;
  readonly onChange: (value: FormValue | undefined) => void;
}

export function Form({ schema, value, issues, isPartial, revealed, disabled, onChange }: FormProps): VNode {
  return (
    <FormContext.Provider value={{ root: schema, issues, isPartial, revealed }}>
      <fieldset class="form" disabled={disabled}>
        <Field schema={schema} field={[]} value={value} onChange={onChange} isRequired />
      </fieldset>
    </FormContext.Provider>
  );
}
