import { expect, test } from "vitest";
import { Tasks } from "../../../src/async/watch/tasks.js";

test("the first look-up finds the tasks that are under way, and none that has finished out of turn", () => {
  const tasks = new Tasks();
  const [first, second, listing] = [
    { type: "getData", path: "/a", stage: "sent" },
    { type: "getData", path: "/b", stage: "sent" },
    { type: "getChildren", path: "/b", stage: "queued" },
  ];
  for (const task of [first, second, listing]) tasks.add(task);
  tasks.finish(second);
  expect([tasks.size, tasks.isIndexed, tasks.all()]).toEqual([2, false, [first, listing]]);
  expect([first, second, listing].map(({ type, path }) => tasks.get(type, path))).toEqual([first, undefined, listing]);
  tasks.finish(first);
  expect([tasks.size, tasks.isIndexed, tasks.all()]).toEqual([1, true, [listing]]);
});
