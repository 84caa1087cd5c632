export { codecAdvice, runBackward } from "./backward.js";
export { reviveBigints } from "./bigints.js";
export { isBoundAsStored } from "./binding/as-stored.js";
export { type BindOptions, bind, type Source } from "./binding/bind.js";
export { BoundField, type RoutedPlace } from "./binding/bound-field.js";
export {
  Branch,
  type Entry,
  entryAt,
  isSameEntry,
  namesOfPlace,
  newestPlace,
  type Origin,
  type Place,
  plainValue,
  rawMembersOf,
} from "./binding/entries.js";
export type { Ignored } from "./binding/gather.js";
export { normalName, unquoted } from "./binding/names.js";
export { bySpelling, keyForVariable, overlay } from "./binding/overlay.js";
export { describeProblem, malformed, type Problem } from "./binding/problem.js";
export { findRoute, type Route, routeOfNames, type Step } from "./binding/routes.js";
export { RULES, type Rules, withSpring } from "./binding/rules.js";
export { isMeantAsJson, startsAsJson, textOfScalar } from "./binding/scalars.js";
export { ReadingType } from "./compiled-type.js";
export { entriesOf, isContainer, lookUpIn, mapMembers } from "./containers.js";
export { type Frozen, forOneReader, freeze } from "./frozen.js";
export { areAllMissing, idOfProblem, problemsOfInput } from "./input-problems.js";
export { describeIssues, MAX_ISSUES } from "./issues.js";
export {
  checkJsonLimits,
  compactJson,
  endOfJsonString,
  exactNumber,
  JSON_NUMBER,
  mapJsonText,
  parseJson,
  stringifyExactly,
} from "./json.js";
export { storedJsonSchema } from "./json-schema.js";
export { KnownSecrets } from "./known-secrets.js";
export {
  type AllLimits,
  checkExpansion,
  checkSections,
  checkSize,
  countValues,
  DEFAULT_LIMITS,
  expandsTooFar,
  HIGHEST_LIMITS,
  hasTooManyLines,
  type Limits,
  MAX_PROBLEMS,
  MAX_PROFILES,
  mayHaveTooManyValues,
  resolveLimits,
  tooDeep,
  ValueBudget,
  withLineFeeds,
} from "./limits.js";
export { PlainScalar } from "./plain-scalar.js";
export { atField, callbackFailed, type FieldPath, fieldName, lineAndColumn } from "./problems.js";
export { maskedInLogs, redact } from "./redact.js";
export {
  areDeclaredPublic,
  canBeSecret,
  declaresSecrets,
  isSecretByName,
  isSecretName,
  mayNameSecret,
} from "./secret-names.js";
export {
  holdsSecrets,
  isPublicScalar,
  isSecretAsWhole,
  isSecretField,
  isShowableKey,
  MASK,
  maskKeys,
  secret,
  typesOfValue,
} from "./secrets.js";
export { isIndex, lettersOf, Shape } from "./shape.js";
export { convertText, formatText, formatTextLike } from "./text-leaf.js";
export { type Traits, traitsOf } from "./traits.js";
export { reverse, validate } from "./validate.js";
export {
  copyOf,
  fieldsOf,
  fingerprint,
  firstDifference,
  hasUndefinedField,
  holdsInstance,
  isPlainObject,
  isSame,
  mapFields,
  own,
  type PlainObject,
  setField,
  valueAt,
} from "./values.js";
export {
  addFallback,
  defOf,
  describeNonType,
  formatOf,
  hasAsyncFunction,
  hasTag,
  isZodType,
  listedValuesOf,
  preprocessed,
  type TypeDef,
  toJSONSchema,
  withDefault,
  withLazyInner,
  withParts,
} from "./zod-internals.js";
export {
  alternativesOf,
  caughtRefuser,
  coerces,
  containersOf,
  hasObjectDefault,
  innerOf,
  isKind,
  memberOf,
  optionOf,
  optionsFor,
  storedTypesOf,
  tryParse,
  typeAt,
} from "./zod-types.js";
