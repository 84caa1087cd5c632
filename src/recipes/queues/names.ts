/** Children whose names start otherwise are no items. */
export const ITEM_PREFIX = "queue-";

const DUE_TIME = /\|([\da-f]+)\|[^|]*$/i;

/** What comes between the prefix and the sequence number, so that names sort by priority. */
export function priorityTag(priority: number): string {
  return `${priority < 0 ? 0 : 1}${hex(priority >>> 0)}`;
}

/** The same part of the name for a due time in epoch milliseconds. */
export function dueTag(time: number): string {
  return `|${hex(time)}|`;
}

/** When an item is due. One whose name does not say, such as one that Curator has requeued, is due at once. */
export function dueTimeOf(name: string): number {
  return Number.parseInt(DUE_TIME.exec(name)?.[1] ?? "0", 16);
}

function hex(value: number): string {
  return value.toString(16).toUpperCase().padStart(8, "0");
}
