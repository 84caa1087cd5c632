export async function applyAndWait(..._: unknown[]): Promise<void> {}
