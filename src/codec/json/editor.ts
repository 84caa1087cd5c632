import { HIGHEST_LIMITS, isPlainObject, isSame, type PlainObject, parseJson } from "../../shape/index.js";
import { type Container, definedMembers, pairMembers, renamedKeys } from "../pair-items.js";
import { type JsonMember, JsonPositions } from "./positions.js";
import { COMPACT, type JsonStyle, nestedStyle, printJson, styleOf } from "./style.js";

/** A member of the changed container, and the index of the stored member that it stems from, or -1. */
interface Row {
  readonly key: string;
  readonly value: unknown;
  readonly origin: number;
  /** Whether a later member has the same key, and so gives the value. */
  readonly isOverridden?: boolean;
}

/** The JSON text of `value`, which differs from `storedText` only where the value does. `storedText` must be valid. */
export function editJson(storedText: string, value: unknown): string {
  const json = storedText.trim();
  const start = storedText.length - storedText.trimStart().length;
  const edited = new JsonEditor(json).edit(0, parseJson(json, "", HIGHEST_LIMITS), value, COMPACT);
  return storedText.slice(0, start) + edited + storedText.slice(start + json.length);
}

export function isJson(text: string): boolean {
  try {
    JSON.parse(text);
    return true;
  } catch {
    return false;
  }
}

class JsonEditor {
  readonly #text: string;
  readonly #positions: JsonPositions;

  constructor(text: string) {
    this.#text = text;
    this.#positions = new JsonPositions(text);
  }

  /** The new text of the value `stored`, which begins at `start`. `style` is for a value that is printed afresh. */
  edit(start: number, stored: unknown, value: unknown, style: JsonStyle): string {
    const end = this.#positions.endOf(start);
    const isSameDigits =
      typeof value === "bigint" && Number.isSafeInteger(stored) && BigInt(stored as number) === value;
    if (isSameDigits || isSame(stored, value)) return this.#text.slice(start, end);
    const isSameKind = Array.isArray(value) ? Array.isArray(stored) : isPlainObject(value) && isPlainObject(stored);
    const members = isSameKind ? this.#positions.membersOf(start) : [];
    if (members.length === 0) return printJson(value, style);
    const own = styleOf(this.#text, start, end, members, style);
    const content = this.#editMembers(members, stored as Container, value as Container, own);
    return this.#text[start] + (content && own.opening + content + own.closing) + this.#text[end - 1];
  }

  #editMembers(members: readonly JsonMember[], stored: Container, value: Container, style: JsonStyle): string {
    const text = this.#text;
    const nested = nestedStyle(style);
    const rows = Array.isArray(value) ? itemRows(stored, value) : fieldRows(members, stored, value);
    const last = members.at(-1) as JsonMember;
    const lastStyle = this.#styleAt(last, nested);
    const texts = rows.map(({ key, value: member, origin, isOverridden }, index) => {
      const [previous, source] = [members[origin - 1], members[origin]];
      const comma = index === 0 ? "" : previous && source ? text.slice(previous.end, source.start) : style.comma;
      if (!source) {
        const isLikeLast = text[last.valueStart] === (Array.isArray(member) ? "[" : "{");
        const head = Array.isArray(value) ? "" : JSON.stringify(key) + style.colon;
        return comma + head + printJson(member, isLikeLast ? lastStyle : nested);
      }
      if (isOverridden) return comma + text.slice(source.start, source.end);
      const name =
        Array.isArray(value) || key === source.key ? text.slice(source.start, source.keyEnd) : JSON.stringify(key);
      const edited = this.edit(source.valueStart, (stored as PlainObject)[source.key], member, nested);
      return comma + name + text.slice(source.keyEnd, source.valueStart) + edited;
    });
    return texts.join("");
  }

  #styleAt({ valueStart, end }: JsonMember, outer: JsonStyle): JsonStyle {
    const members = this.#positions.membersOf(valueStart);
    return members.length === 0 ? outer : styleOf(this.#text, valueStart, end, members, outer);
  }
}

function itemRows(stored: Container, items: readonly unknown[]): Row[] {
  const origins = pairMembers(stored, items);
  return definedMembers(items).map(([key, value]) => ({ key, value, origin: Number(origins.get(key) ?? -1) }));
}

/** The stored fields in their order, which an object does not keep for keys such as `443`, and the new ones. */
function fieldRows(members: readonly JsonMember[], stored: Container, fields: Container): Row[] {
  const renamed = renamedKeys(pairMembers(stored, fields));
  const missing = new Map(definedMembers(fields));
  const lastWithKey = new Map(members.map(({ key }, index) => [key, index]));
  const rows: Row[] = [];
  members.forEach((member, origin) => {
    const isOverridden = lastWithKey.get(member.key) !== origin;
    const key = isOverridden ? member.key : (renamed.get(member.key) ?? member.key);
    if (missing.has(key)) rows.push({ key, value: missing.get(key), origin, isOverridden });
    if (!isOverridden) missing.delete(key);
  });
  const added = [...missing].map(([key, value]) => ({ key, value, origin: -1 }));
  // New fields go last, unless they come before all the stored ones, as an upgrade may put them.
  const names = Object.keys(fields).filter((key) => !/^\d+$/.test(key));
  const leading = new Set(
    names.slice(
      0,
      Math.max(
        0,
        names.findIndex((key) => lastWithKey.has(key)),
      ),
    ),
  );
  return [...added.filter(({ key }) => leading.has(key)), ...rows, ...added.filter(({ key }) => !leading.has(key))];
}
