export { filledParams, paramsAt, typedParamsAt } from "./params.js";
export { FIRST_NUMBER, unnumbered } from "./sequence.js";
export { fits, type ParameterType, type Segment, Slot } from "./slot.js";
export { inAnySpelling, misspellingIn } from "./spelling.js";
export {
  commonAncestor,
  escapeRegExp,
  isAtOrUnder,
  isName,
  joinPath,
  movedPath,
  nameOf,
  namesOf,
  parentOf,
  validatePath,
} from "./strings.js";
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
  ValueFor,
  Values,
  WithChild,
} from "./types.js";
export { typedText } from "./values.js";
export {
  type AnyZPath,
  isByName,
  matchAbove,
  type PathLike,
  pathString,
  segmentsOf,
  slotsOf,
  trustedPath,
  untyped,
  ZPath,
} from "./zpath.js";
