import { NO_DATA } from "../../async/index.js";
import { invalidData } from "../../common/index.js";
import { looksLikeRecord } from "../../history/index.js";
import { isContainer, KnownSecrets, MASK, type PlainObject } from "../../shape/index.js";
import { type SecretFilter, unlessInvalid } from "../secret-filter.js";
import { mayHoldSecret } from "../text-masking.js";
import { isSameContent } from "./content.js";
import { fillMasks, MASKED_REMARK, secretRemarks } from "./fill-masks.js";
import { type DocumentFormat, outlineOf, type Part, replaced, type Span } from "./outline.js";

/**
 * A document's text with a mask in the place of each secret, such that `fillMasks` gives it back. It is `undefined` if
 * the secrets cannot be told from the rest.
 */
export function maskDocument(
  filter: SecretFilter,
  { path, data }: { readonly path: string; readonly data: Buffer },
  format: DocumentFormat,
  text: string,
): string | undefined {
  if (looksLikeRecord(data)) return undefined;
  if (!mayHoldSecret(text) && filter.mask([path], NO_DATA, data) === undefined) return text;
  return unlessInvalid(() => {
    const outline = outlineOf(format, text, path);
    const secrets = new Map<Part, string>();
    for (const section of outline.sections) {
      findMasked(section, filter.maskValue(path, data, section.value), "", secrets);
      if (secrets.has(section)) throw invalidData(path, "all of it is secret");
    }
    // The filter finds the copies of a secret only within its section.
    const known = new KnownSecrets();
    for (const { value } of secrets.keys()) known.add(value);
    const findCopies = (part: Part, key: string): void => {
      for (const [name, member] of part.members ?? []) findCopies(member, name);
      if (known.areIn(part.value)) secrets.set(part, key);
    };
    for (const section of outline.sections) findCopies(section, "");

    const mask = format === "properties" ? MASK : JSON.stringify(MASK);
    const masked = replaced(text, [
      ...Array.from(secrets.keys(), (part): [Span, string] => [part, mask]),
      ...secretRemarks(text, outline, secrets).map((span): [Span, string] => [span, MASKED_REMARK]),
    ]);
    return isSameContent(format, fillMasks(format, masked, text, path), text) ? masked : undefined;
  });
}

/** Collects the parts that are not in `shown` as they are stored, each with its key. */
function findMasked(part: Part, shown: unknown, key: string, found: Map<Part, string>): void {
  const { members, value, start, end } = part;
  // Each item of a secret list has its own mask: YAML lets a list start where a scalar may not.
  if (members && Array.isArray(value)) {
    for (const [index, item] of members) findMasked(item, Array.isArray(shown) ? shown[+index] : MASK, key, found);
  } else if (members && isContainer(shown) && [...members.keys()].every((name) => Object.hasOwn(shown, name))) {
    for (const [name, member] of members) findMasked(member, (shown as PlainObject)[name], name, found);
  } else if (shown !== value && value !== "" && start < end) found.set(part, key);
}
