import type { VNode } from "preact";
import { useContext } from "preact/hooks";
import type { FormEntry, FormValue, JsonSchema } from "../../protocol.js";
import { FormContext, type MembersProps } from "./context.js";
import { blankOf, optionsOf, tagsOf, withRequired } from "./schema.js";
import { entriesOf, isConstant, memberOf, withItem } from "./values.js";

const UNKNOWN: JsonSchema = { description: "The type does not know this field. It is kept." };

export function ObjectFields({ schema, field, value, onChange, Member }: MembersProps): VNode {
  const { properties = {}, required = [], additionalProperties } = schema;
  const { root } = useContext(FormContext);
  const entries = entriesOf(value);
  const others = typeof additionalProperties === "object" ? additionalProperties : undefined;
  const set = (index: number, entry: FormEntry | undefined): void =>
    onChange({ kind: "object", entries: withRequired(withItem(entries, index, entry), schema, root) });
  const indexOf = (key: string): number => entries.findIndex((entry) => entry.key === key);
  const isTag = (key: string): boolean =>
    tagsOf(schema).some(([tagKey, tag]) => tagKey === key && isConstant(memberOf(value, key), tag));

  return (
    <div class="members">
      {Object.entries(properties)
        .filter(([key]) => !isTag(key))
        .map(([key, member]) => (
          <Member
            key={key}
            schema={member}
            field={[...field, key]}
            value={memberOf(value, key)}
            isRequired={required.includes(key)}
            onChange={(next) => set(indexOf(key), next && { key, value: next })}
          />
        ))}
      {entries.map(
        (entry, index) =>
          !(Object.hasOwn(properties, entry.key) && indexOf(entry.key) === index) && (
            <Member
              key={index}
              schema={others ?? UNKNOWN}
              field={[...field, entry.key]}
              value={entry.value}
              isItem
              onChange={(next) => set(index, next && { ...entry, value: next })}
              onRename={others && ((key) => set(index, { ...entry, key }))}
            />
          ),
      )}
      {others && <AddButton schema={others} field={field} onAdd={(blank) => set(-1, { key: "", value: blank })} />}
    </div>
  );
}

export function ArrayItems({ schema, field, value, onChange, Member }: MembersProps): VNode {
  const items = value?.kind === "array" ? value.items : [];
  const rest = typeof schema.items === "object" ? schema.items : schema.prefixItems ? undefined : {};
  const schemaAt = (index: number): JsonSchema | undefined => schema.prefixItems?.[index] ?? rest;
  const next = schemaAt(items.length);
  const set = (index: number, item: FormValue | undefined): void =>
    onChange({ kind: "array", items: withItem(items, index, item) });
  return (
    <div class="members">
      {items.map((item, index) => (
        <Member
          key={index}
          schema={schemaAt(index) ?? {}}
          field={[...field, String(index)]}
          value={item}
          isItem
          onChange={(changed) => set(index, changed)}
        />
      ))}
      {next && <AddButton schema={next} field={field} onAdd={(blank) => set(-1, blank)} />}
    </div>
  );
}

interface AddButtonProps {
  readonly schema: JsonSchema;
  readonly field: readonly string[];
  readonly onAdd: (blank: FormValue) => void;
}

function AddButton({ schema, field, onAdd }: AddButtonProps): VNode {
  const { root } = useContext(FormContext);
  const [option = {}] = optionsOf(schema, root);
  return (
    <button
      type="button"
      class="add"
      aria-label={`Add to ${field.join(".") || "value"}`}
      onClick={() => onAdd(blankOf(option, root))}
    >
      Add
    </button>
  );
}
