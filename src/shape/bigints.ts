import type { $ZodType } from "zod/v4/core";
import { traitsOf } from "./traits.js";
import { isPlainObject, mapFields } from "./values.js";
import { defOf, listedValuesOf } from "./zod-internals.js";
import { innerOf, memberOf, optionsFor, tryParse } from "./zod-types.js";

/** What each union has made of each container. A recursive union would try its options again at every level. */
type Revivals = Map<$ZodType, Map<unknown, unknown>>;

/** JSON has one kind of number. Turns integers into bigints where the type wants them; `value` is not changed. */
export function reviveBigints(type: $ZodType, value: unknown, revivals: Revivals = new Map()): unknown {
  if (typeof value === "string" || !traitsOf(type).bigints) return value;
  const def = defOf(type);
  switch (def.type) {
    case "bigint":
      return toBigint(value);
    case "literal":
      return listedValuesOf(type).has(value) ? value : toBigint(value);
    case "number":
      // A bigint becomes NaN, which fails validation: z.coerce.number() would round it silently.
      return typeof value === "bigint" ? Number.NaN : value;
    case "intersection":
      return reviveBigints(def.right, reviveBigints(def.left, value, revivals), revivals);
    case "union": {
      if (typeof value === "number" && tryParse(type, value)) return value;
      const known = revivals.get(type) ?? new Map<unknown, unknown>();
      if (known.has(value)) return known.get(value);
      let revived = value;
      const fits = def.options.some((option) => {
        revived = reviveBigints(option, value, revivals);
        return optionsFor(def, revived).includes(option) && tryParse(option, revived);
      });
      if (!fits) revived = value;
      if (typeof value === "object") revivals.set(type, known.set(value, revived));
      return revived;
    }
  }
  const inner = innerOf(type);
  if (inner) return reviveBigints(inner, value, revivals);
  const member = (item: unknown, key: PropertyKey): unknown => {
    const memberType = memberOf(type, key);
    return memberType ? reviveBigints(memberType, item, revivals) : item;
  };
  if (Array.isArray(value)) return value.map(member);
  return isPlainObject(value) ? mapFields(value, member) : value;
}

function toBigint(value: unknown): unknown {
  // The bigint is made from the number's digits, which are the stored ones. Past 2^53 its binary value differs.
  return Number.isInteger(value) && Math.abs(value as number) < 1e21 ? BigInt(String(value)) : value;
}
