// The samples of one case, and the rows of the table that they come to.
import { quantile, rounded } from "./statistics.js";
import type { Case, Row } from "./work.js";
import type { Samples } from "./worker.js";
import { IN_FLIGHT, NODES } from "./workload.js";

export const PEERS = ["zookeeper", "node-zookeeper-client"];
export const CURATOR = "CuratorCache";
const BARE = "bare";
const CLIENTS = ["zkmodel", ...PEERS, CURATOR, BARE];
const WIDTHS = [IN_FLIGHT, 2048, NODES];
const BARE_WIDTHS = [1024, 2048, NODES];

export const HEADER = ["Work", ...CLIENTS, "Against the faster Node peer", "Middle half of the rounds"];

/** A client with one setting, and its samples in each round. */
export interface Entrant {
  readonly client: string;
  readonly width: number;
  rounds: Samples[];
}

export function entrantsOf({ name, distance, triesWidths }: Case, withPeers: boolean): Entrant[] {
  const entrant = (client: string, width = NODES): Entrant => ({ client, width, rounds: [] });
  if (!withPeers) return [entrant("zkmodel")];
  const peers = PEERS.flatMap((peer) => (triesWidths ? WIDTHS : [NODES]).map((width) => entrant(peer, width)));
  if (name !== "load") return [entrant("zkmodel"), ...peers];
  const bare = BARE_WIDTHS.map((width) => entrant(BARE, width));
  return [entrant("zkmodel"), ...peers, ...bare, ...(distance === 0 ? [entrant(CURATOR)] : [])];
}

/** Those whose best round so far is within a factor of the best round of the same client with any setting. */
export function bestSettings(entrants: readonly Entrant[], row: Row, factor: number): Entrant[] {
  const topSpeed = ({ rounds }: Entrant): number => Math.max(...rounds.map((round) => speedOf([round], row)));
  return entrants.filter((entrant) =>
    entrants.every((other) => other.client !== entrant.client || topSpeed(other) <= factor * topSpeed(entrant)),
  );
}

export function tableRows({ rows, distance }: Case, entrants: readonly Entrant[]): string[][] {
  return rows.map((row) => {
    const fastestOf = (...clients: string[]): Samples[] | undefined =>
      entrants
        .filter(({ client }) => clients.includes(client))
        .map(({ rounds }) => rounds)
        .sort((a, b) => speedOf(b, row) - speedOf(a, row))[0];
    const cells = CLIENTS.map((client) => {
      const rounds = fastestOf(client);
      return rounds ? `${rounded(figureOf(rounds, row))}${row.unit === "/s" ? "" : " "}${row.unit}` : "";
    });
    const title = distance === 0 ? row.title : `${row.title}, ${distance} ms away`;
    return [title, ...cells, ...ratioCells(fastestOf("zkmodel") ?? [], fastestOf(...PEERS), row)];
  });
}

function ratioCells(ours: readonly Samples[], peers: readonly Samples[] | undefined, row: Row): string[] {
  if (peers === undefined) return ["", ""];
  const ratios = ours.map((round, at) => speedOf([round], row) / speedOf(peers.slice(at, at + 1), row));
  const [low, high] = [0.25, 0.75].map((fraction) => quantile(ratios, fraction).toFixed(2));
  return [`${(speedOf(ours, row) / speedOf(peers, row)).toFixed(2)}x`, `${low} to ${high}`];
}

function figureOf(rounds: readonly Samples[], row: Row): number {
  return quantile(
    rounds.flatMap((samples) => samples[row.figure] ?? []),
    row.quantile,
  );
}

/** Higher is better, whatever the unit. */
function speedOf(rounds: readonly Samples[], row: Row): number {
  return figureOf(rounds, row) ** (row.unit === "/s" ? 1 : -1);
}
