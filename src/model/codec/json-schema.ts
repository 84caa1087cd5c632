import { $ZodObject, type $ZodType, type JSONSchema, toJSONSchema } from "zod/v4/core";
import { defOf } from "./zod-types.js";

/** The JSON Schema of a type's stored side. What JSON Schema or zod cannot express allows anything. */
export function storedJsonSchema(type: $ZodType, isSealed: boolean): object {
  const document = isSealed ? new $ZodObject({ type: "object", shape: { json: type } }) : type;
  try {
    return toJSONSchema(document, {
      io: "input",
      unrepresentable: "any",
      override: ({ zodSchema, jsonSchema }) => Object.assign(jsonSchema, beyondJson(zodSchema, isSealed)),
    });
  } catch {
    return {};
  }
}

function beyondJson(type: $ZodType, isSealed: boolean): JSONSchema.BaseSchema {
  switch (defOf(type).type) {
    case "bigint":
      return isSealed ? { type: "string", pattern: "^-?\\d+$" } : { type: "integer" };
    case "date":
      return { type: "string", format: "date-time" };
    case "map":
    case "set":
      return { type: "array" };
    default:
      return {};
  }
}
