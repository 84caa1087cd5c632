import { type AsyncClient, atomically, ModeledFramework, ModelSpec, type Transaction } from "zkmodel";
import { z } from "zod";
import type { Dice } from "../dice.js";
import type { Workload } from "./index.js";
import { inspectShelf, shelfOf } from "./tree.js";

const NAMES = ["a", "b", "c", "d"];
/** A bank's accounts start missing, which counts as 0. So new banks make transfers depend on missing nodes. */
const TRANSFERS_PER_BANK = 12;

/** Transfers between accounts, each with a node that has its id, and audits that read all of a bank's accounts. */
export function transfers(dice: Dice): Workload {
  const history = dice.below(3) === 0 ? { path: "/bank-history", keep: 2 } : undefined;
  const Account = ModelSpec.of("/banks/{bank}/{name}", z.int(), { history });
  const accountsOf = (client: AsyncClient) => ModeledFramework.wrap(client, Account);
  let calls = 0;
  const latestBank = () => Math.floor(calls / TRANSFERS_PER_BANK);
  return {
    async open(actor) {
      const { client } = actor;
      const account = (bank: number, name: string) => accountsOf(client).resolved(bank, name);
      const sumOf = async (tx: Transaction, bank: number) => {
        let sum = 0;
        for (const name of NAMES) sum += (await tx.tryRead(account(bank, name))) ?? 0;
        return sum;
      };
      const expectBalanced = (sum: number, bank: number) => {
        if (sum !== 0) actor.report("transfers keep their sum", `found ${sum} in bank ${bank}`);
      };
      return {
        transfer(dice) {
          const bank = latestBank();
          calls++;
          const [from, to] = [dice.pick(NAMES), dice.pick(NAMES)];
          const [amount, audits] = [dice.between(1, 1000), dice.below(4) === 0];
          const shelf = shelfOf(client, "transfers");
          return actor.write("create", shelf.spec.path, async ({ id }) => {
            const work = async (tx: Transaction) => {
              await tx.modify(account(bank, from), (balance) => balance - amount, { initial: 0 });
              await tx.modify(account(bank, to), (balance) => balance + amount, { initial: 0 });
              await tx.create(shelf, { id });
              return audits ? await sumOf(tx, bank) : 0;
            };
            expectBalanced(await atomically(client, work, actor.wait), bank);
          });
        },
        async audit(dice) {
          const [bank, throws] = [latestBank(), dice.below(2) === 0];
          const work = async (tx: Transaction) => {
            const sum = await sumOf(tx, bank);
            return throws ? Promise.reject(sum) : sum;
          };
          const thrownSum = (error: unknown) => (typeof error === "number" ? error : Promise.reject(error));
          expectBalanced(await atomically(client, work, actor.wait).catch(thrownSum), bank);
        },
      };
    },
    async inspect(inspector, end) {
      await inspectShelf(inspector, "transfers", end);
      for (const { params, value } of await accountsOf(inspector).list()) {
        end.sums.set(params.bank, (end.sums.get(params.bank) ?? 0) + value);
      }
    },
  };
}
