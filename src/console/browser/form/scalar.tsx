import type { VNode } from "preact";
import { useContext } from "preact/hooks";
import type { FormValue, JsonSchema } from "../../protocol.js";
import { type FieldProps, FormContext } from "./context.js";
import { choicesOf, typeOfSchema } from "./schema.js";
import { TextBox } from "./text-box.js";
import { constantOf, isConstant, textOf, typeOf } from "./values.js";

interface ScalarProps extends FieldProps {
  readonly id: string;
  readonly name: string;
  readonly isInvalid: boolean;
}

/** A list to choose from, or a box to type in. */
export function Scalar({ id, name, schema, value, isItem, isRequired, isInvalid, onChange }: ScalarProps): VNode {
  const { revealed, isPartial } = useContext(FormContext);
  const text = textOf(value);
  const type = value && typeOf(value);
  const masked = type === "secret" ? value : value && "replaces" in value ? value.replaces : undefined;
  // In a layer, the type's default would hide that another layer may set the field.
  const absence = isPartial ? "not set here" : absenceOf(schema, isRequired);
  const hint = masked ? "masked, and kept as stored" : value ? "" : absence;
  const common = { id, "aria-label": name, "aria-invalid": isInvalid, "aria-describedby": `${id}-notes` };

  const choices = choicesOf(schema);
  if (choices) {
    const index = choices.findIndex((choice) => isConstant(value, choice));
    return (
      <select
        {...common}
        value={index}
        onChange={(event) => onChange(constantOf(choices[Number(event.currentTarget.value)]))}
      >
        {index < 0 && <option value={-1}>{hint || text}</option>}
        {choices.map((choice, at) => (
          <option key={at} value={at}>
            {String(choice)}
          </option>
        ))}
      </select>
    );
  }

  const kind = kindToType(schema, value);
  const onText = (typed: string): void => {
    if (typed === "" && masked) onChange(masked);
    else if (typed === "" && kind !== "string" && !isItem) onChange(undefined);
    else onChange({ kind, text: typed, replaces: masked });
  };
  const isHidden = !revealed && (masked !== undefined || (schema.secret === true && value?.kind !== "stored"));
  return (
    <TextBox
      {...common}
      text={text}
      placeholder={hint}
      readOnly={type === "other"}
      isHidden={isHidden}
      onText={onText}
    />
  );
}

function absenceOf(schema: JsonSchema, isRequired: boolean | undefined): string {
  if (schema.default === undefined) return isRequired ? "required" : "not set";
  return `default: ${typeof schema.default === "string" ? schema.default : JSON.stringify(schema.default)}`;
}

/** How typed text is read: as the schema says, or else as the value that it replaces. */
function kindToType(schema: JsonSchema, value: FormValue | undefined): "string" | "number" | "json" {
  const type = typeOfSchema(schema) ?? (value && typeOf(value));
  if (type === "string" || type === "number") return type;
  return type === "secret" ? "string" : "json";
}
