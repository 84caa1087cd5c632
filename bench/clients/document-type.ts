import { z } from "zod";

export const DocumentType = z.object({
  host: z.string(),
  port: z.int(),
  revision: z.int(),
  enabled: z.boolean(),
  tags: z.array(z.string()),
  pool: z.object({ min: z.int(), max: z.int() }),
  note: z.string(),
});
