/** The running order, in one place for all configurers. Cheap refusals come before what takes resources. */
export const Order = {
  observe: 10,
  prepare: 20,
  // Ahead of the limit, so that a form which meets it keeps what was typed.
  parse: 30,
  form: 40,
  limit: 50,
  login: 60,
  role: 70,
  upload: 80,
  csrf: 90,
  validate: 100,
  transaction: 110,
};
