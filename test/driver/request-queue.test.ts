import { expect, onTestFinished, test } from "vitest";
import { RequestQueue } from "../../src/driver/socket/request-queue.js";

test("an overload that never ends costs memory for what waits, not for every path that has waited", () => {
  // Not a spy, as that would keep each call.
  const { set } = Map.prototype;
  let largestMap = 0;
  Map.prototype.set = function (key, value) {
    if (String(key).startsWith("/bulk/")) largestMap = Math.max(largestMap, this.size);
    return set.call(this, key, value);
  };
  onTestFinished(() => {
    Map.prototype.set = set;
  });

  const queue = new RequestQueue();
  const left = { getData: 0, exists: 0 };
  const pushBulk = (name) => queue.push({ type: "getData", path: `/bulk/${name}` }, () => {});
  const pushSmall = () => queue.push({ type: "exists", path: "/small" }, () => {});
  for (let name = 0; name < 100; name++) pushBulk(`first-${name}`);
  pushSmall();
  for (let step = 0; left.getData < 20_000; step++) {
    queue.checkBacklog(step, 160);
    const job = queue.peek();
    queue.take(job);
    left[job.request.type]++;
    if (job.request.type === "getData") pushBulk(step);
    else pushSmall();
  }
  expect(left.exists).toBeGreaterThan(left.getData);
  expect(largestMap).toBeGreaterThan(0);
  expect(largestMap).toBeLessThan(2000);
});
