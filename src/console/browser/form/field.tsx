import type { VNode } from "preact";
import { useContext, useId, useState } from "preact/hooks";
import type { FormValue, JsonSchema } from "../../protocol.js";
import { type FieldProps, FormContext } from "./context.js";
import { ArrayItems, ObjectFields } from "./members.js";
import { Scalar } from "./scalar.js";
import { blankOf, choicesOf, fitOf, labelOf, MAX_BLANK_DEPTH, optionsOf, typeOfSchema } from "./schema.js";
import { typeOf } from "./values.js";

/** One value, with its name, its documentation and what is wrong with it. */
export function Field(props: FieldProps): VNode {
  const { field, value, onChange, isRequired, onRename } = props;
  const { root, issues } = useContext(FormContext);
  const id = useId();
  const [picked, setPicked] = useState(0);
  const options = withChoicesJoined(optionsOf(props.schema, root));
  const chosen = value === undefined ? picked : bestOption(options, value, picked);
  const schema = options[chosen] ?? {};
  const name = field.join(".") || "value";
  const type = value === undefined ? typeOfSchema(schema) : typeOf(value);
  const isContainer = type === "object" || type === "array";
  const isOpen = value !== undefined || (isRequired && options.length === 1 && field.length < MAX_BLANK_DEPTH);
  const messages = issues.filter((issue) => JSON.stringify(issue.field) === JSON.stringify(field));
  const Members = type === "array" ? ArrayItems : ObjectFields;
  const isRemovable = value !== undefined && (!isRequired || (field.length > 0 && fitOf(schema, value) < 0));

  const pick = (index: number): void => {
    setPicked(index);
    onChange(blankOf(options[index] ?? {}, root, value, options));
  };

  return (
    <div class={isContainer ? (field.length === 0 ? "field top-level" : "field group") : "field"}>
      <div class="field-name">
        {onRename ? (
          <input
            type="text"
            aria-label={`Key of ${name}`}
            placeholder="key"
            value={field.at(-1)}
            onInput={(event) => onRename(event.currentTarget.value)}
          />
        ) : (
          <label for={id}>{field.at(-1) ?? "value"}</label>
        )}
      </div>
      <div class="field-control">
        {options.length > 1 && (
          <select
            aria-label={`Kind of ${name}`}
            value={chosen}
            onChange={(event) => pick(Number(event.currentTarget.value))}
          >
            {options.map((option, index) => (
              <option key={index} value={index}>
                {labelOf(option)}
              </option>
            ))}
          </select>
        )}
        {!isContainer && <Scalar {...props} id={id} name={name} schema={schema} isInvalid={messages.length > 0} />}
        {isContainer && (!isOpen || (type === "array" && value === undefined)) && (
          <button type="button" aria-label={`Set ${name}`} onClick={() => pick(chosen)}>
            Set
          </button>
        )}
        {isRemovable && (
          <button
            type="button"
            class="quiet remove"
            aria-label={`Remove ${name}`}
            title="Remove"
            onClick={() => onChange(undefined)}
          >
            ×
          </button>
        )}
      </div>
      <div id={`${id}-notes`} class="field-notes">
        {messages.map(({ message }) => (
          <p key={message} class="issue">
            {message}
          </p>
        ))}
        {(schema.description ?? schema.title) && <p class="dim">{schema.description ?? schema.title}</p>}
      </div>
      {isContainer && isOpen && <Members {...props} schema={schema} Member={Field} />}
    </div>
  );
}

/** A union of a few constants, such as a nullable enum, needs only one list to choose from. */
function withChoicesJoined(options: JsonSchema[]): JsonSchema[] {
  if (options.length < 2 || !options.every(choicesOf)) return options;
  return [
    { ...options[0], type: undefined, const: undefined, enum: options.flatMap((option) => choicesOf(option) ?? []) },
  ];
}

/** The option that fits best. The user's own pick wins a tie. */
function bestOption(options: readonly JsonSchema[], value: FormValue, picked: number): number {
  const fits = options.map((option) => fitOf(option, value));
  const best = Math.max(...fits);
  return fits[picked] === best ? picked : fits.indexOf(best);
}
