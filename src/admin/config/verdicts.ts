import { quote } from "../../common/index.js";
import { type ConfigSpec, describeProblems } from "../../config/index.js";
import type { Problem } from "../../shape/index.js";

const MAX_NAMED = 20;

/** What is wrong with one of the configs of a spec, such as a tenant's. */
export interface Verdict {
  readonly spec: ConfigSpec;
  readonly problems: readonly Problem[];
}

/** Problems that some configs of a spec have in common. */
export interface SharedVerdict {
  readonly problems: readonly Problem[];
  /** To follow "is invalid": for which parameters, if the spec has any, and why. */
  readonly text: string;
}

/** One entry for each set of problems, so that a fault of a shared layer is told once. */
export function groupVerdicts(declared: ConfigSpec, verdicts: readonly Verdict[]): SharedVerdict[] {
  const groups = new Map<string, Verdict[]>();
  for (const verdict of verdicts.filter(({ problems }) => problems.length > 0)) {
    const reason = describeProblems(declared.type, verdict.problems);
    if (!groups.get(reason)?.push(verdict)) groups.set(reason, [verdict]);
  }
  return Array.from(groups, ([reason, group]) => {
    const labels = group.map(({ spec }) => labelOf(declared, spec)).filter((label) => label !== "");
    const whose = labels.length === 0 ? "" : ` for ${firstOf(labels, ", ")}`;
    return { problems: (group[0] as Verdict).problems, text: `${whose}: ${reason}` };
  });
}

/** The same in one text, which is empty if nothing is wrong. */
export function describeVerdicts(declared: ConfigSpec, verdicts: readonly Verdict[]): string {
  const texts = groupVerdicts(declared, verdicts).map(({ text }) => text);
  return firstOf(texts, ";");
}

/** Such as `tenant "acme"`. */
function labelOf({ parameters }: ConfigSpec, { texts }: ConfigSpec): string {
  return parameters.flatMap((name) => (texts[name] === undefined ? [] : `${name} ${quote(texts[name])}`)).join(" ");
}

/** The first few, and a count of the rest. */
export function firstOf(texts: readonly string[], separator: string): string {
  const rest = texts.length > MAX_NAMED ? ` and ${texts.length - MAX_NAMED} more` : "";
  return texts.slice(0, MAX_NAMED).join(separator) + rest;
}
