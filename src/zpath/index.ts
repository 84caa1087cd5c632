export { escapeRegExp, joinPath, kindOf, nameOf, namesOf, parentOf, quote, validatePath } from "./strings.js";
export type {
  CheckedValues,
  IsDynamic,
  Listed,
  NodeName,
  OfParent,
  Parameter,
  ParametersOf,
  Params,
  Remaining,
  Segment,
  Values,
  WithChild,
} from "./types.js";
export {
  type AnyZPath,
  fromSegments,
  type PathLike,
  pathString,
  segmentsOf,
  trustedPath,
  untyped,
  ZPath,
} from "./zpath.js";
