/** Serves the parent's `ask`, and ends the process when the parent lets go of it. */
export function answerParent<Question>(answer: (question: Question) => unknown, close?: () => Promise<unknown>): void {
  process.on("message", async (question: Question) => process.send?.((await answer(question)) ?? {}));
  process.on("disconnect", () => Promise.resolve(close?.()).finally(() => process.exit()));
  process.send?.({});
}
