import type { $ZodIssue, $ZodType } from "zod/v4/core";
import { reasonOf, ZkError } from "../common/index.js";
import type { Problem } from "./binding/problem.js";
import { reasonsOfIssue } from "./issues.js";
import { MAX_PROBLEMS } from "./limits.js";
import type { FieldPath } from "./problems.js";
import { failedRefinements, issuesOf } from "./refinements.js";
import { validate } from "./validate.js";
import { valueAt } from "./values.js";
import { typeAt } from "./zod-types.js";

/** Bounds the search for required fields, since a recursive type may require itself without end. */
const MAX_MISSING_DEPTH = 32;

/** All that a type has against an input, field by field. Each problem lacks only its place. */
export function problemsOfInput(type: $ZodType, input: unknown): Problem[] {
  const problem = (kind: Problem["kind"], field: FieldPath, reason: string, union?: FieldPath): Problem => ({
    kind,
    field,
    place: undefined,
    reason,
    union,
  });

  const classify = (issue: $ZodIssue, parent: FieldPath, union?: FieldPath): Problem[] => {
    const field = [...parent, ...issue.path];
    if (valueAt(input, field) === undefined && (issue.code !== "custom" || issue.input === undefined)) {
      const required = requiredFields(field, union);
      // A union that has an input lacks its discriminator, which is the field that the issue names.
      const ownUnion =
        issue.code !== "invalid_union" ? undefined : issue.input === undefined ? field : field.slice(0, -1);
      return required.length > 0 ? required : [problem("missing", field, "it is required", union ?? ownUnion)];
    }
    const missing = issue.code === "invalid_union" && missingOfUnion(issue.errors, field, union ?? field);
    if (missing) return missing;
    const lacksItems = issue.code === "too_small" && Array.isArray(issue.input);
    const kind = lacksItems ? "missing" : issue.code === "custom" ? "refinement" : "invalid";
    const issues: $ZodIssue[] =
      issue.code === "unrecognized_keys"
        ? issue.keys.slice(0, MAX_PROBLEMS).map((key) => ({ ...issue, keys: [key] }))
        : [issue];
    return issues.flatMap((each) =>
      reasonsOfIssue(type, { ...each, path: field }).map(([at, reason]) =>
        each.code === "unrecognized_keys"
          ? problem(kind, [...at, ...each.keys], "unrecognized key of a strict type", union)
          : problem(kind, at, reason, union),
      ),
    );
  };

  // The options of a recursive union share the issues below them, so each would be visited twice as often as its parent.
  const known = new Map<unknown, Problem[] | undefined>();
  const missingOfUnion = (options: $ZodIssue[][], field: FieldPath, union: FieldPath): Problem[] | undefined => {
    if (!known.has(options)) {
      const problems = options.map((issues) => issues.flatMap((inner) => classify(inner, field, union)));
      known.set(options, problems.filter(areAllMissing).sort((a, b) => a.length - b.length)[0]);
    }
    return known.get(options);
  };

  // A missing object stands for its required fields, since one source may give some and another the rest.
  const requiredFields = (field: FieldPath, union: FieldPath | undefined): Problem[] => {
    const object = field.length < MAX_MISSING_DEPTH ? typeAt(type, field) : undefined;
    const issues = object ? issuesOf(object, {}).filter(({ path }) => path.length > 0) : [];
    return issues.flatMap((issue) => classify(issue, field, union)).filter(({ kind }) => kind === "missing");
  };

  const issues = [...issuesOf(type, input), ...failedRefinements(type, input)];
  const problems = new Map<string, Problem>();
  for (const issue of issues) {
    if (problems.size < MAX_PROBLEMS) for (const each of classify(issue, [])) problems.set(idOfProblem(each), each);
  }
  if (problems.size > 0) return [...problems.values()];
  try {
    validate(type, input, "/");
    return [];
  } catch (error) {
    // No issue tells of a refinement or a transform that throws.
    if (!(error instanceof ZkError)) throw error;
    return [{ ...problem("invalid", [], reasonOf(error)), error }];
  }
}

/** A text that is equal for the same problem before and after an edit. */
export function idOfProblem({ kind, field, place, reason }: Problem): string {
  const detail = kind === "refinement" ? reason : kind === "malformed" ? place?.origin.path : "";
  return JSON.stringify([kind, field.map(String), detail]);
}

export function areAllMissing(problems: readonly Problem[]): boolean {
  return problems.length > 0 && problems.every(({ kind }) => kind === "missing");
}
