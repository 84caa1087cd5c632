import { type AnyZPath, namesOf, type Params, segmentsOf, type ZPath } from "../../zpath/index.js";

/** The names that a valid path has in the places of a template's parameters. It may lie above or under a match. */
export function paramsAt(template: AnyZPath, path: ZPath): Params<string[]> {
  const params = template.match(path);
  if (params) return params;
  const segments = segmentsOf(template);
  return Object.fromEntries(
    namesOf(path.fullPath()).flatMap((name, level) => {
      const segment = segments[level];
      return typeof segment === "object" ? [[segment.parameter, name]] : [];
    }),
  );
}
