import * as z from "zod/v4-mini";
import { hasCode, messageOf, quote } from "../common/index.js";
import { CommandError, EXIT } from "./failures.js";
import { parseJson } from "./transfer/syntax.js";

/** A format of JSON files. `mark` is the key whose value is the version. */
interface StoredFormat<Contents> {
  readonly mark: string;
  readonly version: number;
  readonly contents: z.ZodMiniType<Contents>;
}

/** Reads a file of one of the command's own formats. A failure names the file and the field. */
export function parseStoredFile<Contents>(
  { mark, version, contents }: StoredFormat<Contents>,
  text: string,
  file: string,
): Contents {
  try {
    const document: unknown = parseJson(text, file);
    const found: unknown = Object(document)[mark];
    if (found === undefined) throw new Error(`it lacks "${mark}"`);
    if (found !== version) {
      throw new Error(`it has format version ${quote(String(found))}, and this zkmodel reads version ${version}`);
    }
    // zod/v4-mini has no messages of its own.
    const { data, error } = contents.safeParse(document, { error: z.locales.en().localeError });
    if (error) throw new Error([error.issues[0]?.path.join("."), error.issues[0]?.message].filter(Boolean).join(": "));
    return data;
  } catch (error) {
    if (hasCode(error, "INVALID_DATA")) throw error;
    throw new CommandError(EXIT.invalid, `Cannot read ${quote(file)}: ${messageOf(error)}`);
  }
}
