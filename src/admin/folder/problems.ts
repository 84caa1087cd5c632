import type { $ZodType } from "zod/v4/core";
import { readSections } from "../../codec/index.js";
import { invalidData, reasonOf, ZkError } from "../../common/index.js";
import type { Definition } from "../../model/index.js";
import {
  bind,
  DEFAULT_LIMITS,
  describeProblem,
  type FieldPath,
  idOfProblem,
  isContainer,
  MASK,
  mapMembers,
  type Problem,
  plainValue,
  problemsOfInput,
  textOfScalar,
  ValueBudget,
  valueAt,
} from "../../shape/index.js";
import { unlessInvalid } from "../secret-filter.js";
import { type FolderNode, isMaskedWhole } from "./read.js";

/** One error for each problem of a file. A model itself stops at the first few. */
export function errorsInModel({ type, codec }: Definition, node: FolderNode, data: Buffer): ZkError[] {
  const { path, content } = node;
  if (isMaskedWhole(node)) return [];
  const errorsOf = (input: unknown, malformed: readonly Problem[]): ZkError[] => {
    const others = problemsOfInput(type, input).filter(
      ({ field }) => !malformed.some((each) => isWithin(field, each.field)),
    );
    return unlessMasked(type, input, [...malformed, ...others]).map((problem) =>
      invalidData(path, describeProblem(type, problem)),
    );
  };
  try {
    return errorsOf(codec.readStored(data, path), []);
  } catch (error) {
    if (!(error instanceof ZkError)) throw error;
    if (content === undefined || content.format === "txt" || content.format === "bin") return [error];
    const [section] =
      unlessInvalid(() => readSections(data, path, content.format as "json", DEFAULT_LIMITS, false)) ?? [];
    const origin = { layer: path, path, zxid: 0n, lineOf: section?.lineOf };
    const budget = new ValueBudget(DEFAULT_LIMITS, "placed");
    const { root, problems: [first, ...rest] = [] } =
      (section && unlessInvalid(() => bind(type, { ...section, origin }, { budget }))) ?? {};
    // Unless the model stopped at the same problem, it reads another format than the file's.
    if (!first || describeProblem(type, first) !== reasonOf(error)) return [error];
    return errorsOf(root?.entry && plainValue(root.entry), [first, ...rest]);
  }
}

/** The problems that are there whatever the masks stand for. `isMasked` tells of other places with an unknown value. */
export function unlessMasked(
  type: $ZodType,
  input: unknown,
  problems: readonly Problem[],
  isMasked: (problem: Problem) => boolean = () => false,
): Problem[] {
  const isOfMask = (problem: Problem): boolean =>
    isMasked(problem) || [problem.place?.raw, valueAt(input, problem.field)].some(isMask);
  const masked = problems
    .filter((problem) => problem.kind !== "missing" && isOfMask(problem))
    .map(({ field }) => field);
  // No refinement counts that reads a field which is not valid, or is missing.
  const known = withoutMasks(input);
  const certain = known === input ? undefined : new Set(problemsOfInput(type, known).map(idOfProblem));
  return problems.filter(
    (problem) =>
      !masked.some((field) => isWithin(problem.field, field)) &&
      (problem.kind !== "refinement" || certain?.has(idOfProblem(problem)) !== false),
  );
}

/** A placeholder may have put a mask inside a text. */
function isMask(value: unknown): boolean {
  return textOfScalar(value)?.includes(MASK) === true;
}

function withoutMasks(value: unknown): unknown {
  if (isMask(value)) return undefined;
  return isContainer(value) ? mapMembers(value, withoutMasks) : value;
}

function isWithin(field: FieldPath, outer: FieldPath): boolean {
  return outer.every((key, index) => String(key) === String(field[index]));
}
