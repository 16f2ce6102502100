import * as z from "zod/mini";

export const time = z.iso.datetime();
/** May pass 2^53. */
export const counter = z.string().check(z.regex(/^\d{1,39}$/));

/** The text goes into the generated JSON Schemas. */
export function about<Schema extends z.ZodMiniType>(description: string, schema: Schema): Schema {
  // On a copy, since schemas are shared. `z.describe` would be a check, and run for each value parsed.
  const described = schema.check();
  z.globalRegistry.add(described, { description });
  return described;
}

/** Keeps unknown keys, but leaves them out of its type, so that a value typed by an interface fits. */
export function open<Shape extends z.core.$ZodShape>(shape: Shape): z.ZodMiniObject<Shape, z.core.$strip> {
  return z.looseObject(shape) as z.ZodMiniObject<Shape, z.core.$strip>;
}
