/** The running order, in one place for all configurers. Cheap refusals come before what takes resources. */
export const Order = {
  observe: 10,
  prepare: 20,
  limit: 30,
  login: 40,
  role: 50,
  upload: 60,
  csrf: 70,
  validate: 80,
  transaction: 90,
};
