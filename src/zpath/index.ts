export { escapeRegExp, joinPath, nameOf, namesOf, parentOf, validatePath } from "./strings.js";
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
  type PathLike,
  pathString,
  segmentsOf,
  trustedPath,
  untyped,
  ZPath,
} from "./zpath.js";
