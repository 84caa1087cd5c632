import type { $ZodType } from "zod/v4/core";
import { isSequential, type NodeOptions } from "../async/index.js";
import { badArgument, kindOf, quote } from "../common/index.js";
import {
  alternativesOf,
  codecAdvice,
  defOf,
  describeNonType,
  hasAsyncFunction,
  isZodType,
  storedTypesOf,
} from "../shape/index.js";
import { type AnyZPath, type Segment, segmentsOf, slotsOf, ZPath } from "../zpath/index.js";
import { parameterType } from "./parameter-type.js";

/** What a model's definition says of its parameters. */
interface ParameterRules {
  readonly params: ReadonlyMap<string, $ZodType>;
  readonly node: Pick<NodeOptions, "mode">;
}

/** The `params` option, checked against the template and copied. */
export function checkParams(
  params: unknown,
  template: AnyZPath | string,
  names: readonly string[] = slotsOf(template as AnyZPath).map(({ parameter }) => parameter),
): ReadonlyMap<string, $ZodType> {
  if (params === undefined) return new Map();
  if (kindOf(params) !== "an object" || isZodType(params) || params instanceof Map) {
    throw badArgument("params must be a plain object with a zod type for each parameter, as in { id: z.int() }");
  }
  const types = new Map(Object.entries(params as Record<string, $ZodType>));
  for (const [name, type] of types) {
    const flaw = names.includes(name)
      ? flawOf(type)
      : `names no parameter. Parameters: ${names.map((each) => `{${each}}`).join(", ") || "none"}`;
    if (flaw) throw badArgument(`Invalid params for ${quote(String(template))}: ${quote(name)} ${flaw}`);
  }
  return types;
}

/** The template with the model's types on its parameters. */
export function bindTemplate(template: AnyZPath, definition: ParameterRules): AnyZPath {
  if (template.isResolved()) return template;
  return ZPath.assemble(
    segmentsOf(template).map((segment, at, all) => bindSegment(segment, definition, at === all.length - 1)),
  );
}

/**
 * One segment with the model's type on its parameter. In the last name of a sequential model, a parameter at the very
 * end holds the sequence number if it has no type or takes numbers. Otherwise that number follows the name.
 */
export function bindSegment(segment: Segment, { params, node }: ParameterRules, isLast: boolean): Segment {
  if (typeof segment === "string") return segment;
  const type = params.get(segment.parameter);
  const getsNumber = isLast && isSequential(node.mode);
  const holdsNumber = getsNumber && segment.suffix === "" && (!type || takesNumbers(type));
  return segment.with({ type: type && parameterType(type, holdsNumber), numbered: getsNumber && !holdsNumber });
}

function takesNumbers(type: $ZodType): boolean {
  return alternativesOf(type).every((alternative) => ["number", "bigint"].includes(defOf(alternative).type));
}

/** Why a type cannot serve a parameter. Such a type would match no name at all, and the model would seem empty. */
function flawOf(type: $ZodType): string | undefined {
  if (!isZodType(type)) return `needs a zod 4 type, got ${describeNonType(type)}`;
  const types = new Set(storedTypesOf(type));
  for (const inner of types) {
    const def = defOf(inner);
    if (def.type === "transform")
      return `has a one-way transform, so its values cannot be spelt: use ${codecAdvice(type)}`;
    if (def.type === "pipe") for (const behind of storedTypesOf(def.out)) types.add(behind);
    if (hasAsyncFunction(inner)) return "has an async refinement or codec, but names are read synchronously";
  }
  return undefined;
}
