export { type Codec, createCodec } from "./codec.js";
export { type LayerSerializer, readDocument, readSections, unpack } from "./document.js";
export type { ReadOnlySerializer, Serializer, SerializerOption } from "./format.js";
export { JsonPositions } from "./json/positions.js";
export { yamlPackage } from "./load-parser.js";
export { USUAL_IDENTIFIERS } from "./pair-items.js";
export { parseProperties } from "./properties/parse.js";
export { isMergeKey, parseYamlSections } from "./yaml/parse.js";
