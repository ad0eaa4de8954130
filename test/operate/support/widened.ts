import { combine, count, repartition } from 'millrace';

const byUser = { by: 'user', repartition: false };

/** One stage, with sessions under a cap and with windows. */
export function sessionsAndWindows(records) {
  const users = records.pipe(repartition('user', { name: 'users' }));
  const [start, finish] = ['start', 'done'].map((status) => (record) => record.status === status);
  const sessions = users.pipe(combine({ ...byUser, start, finish, ttl: '1m', maxSessions: 1000 }));
  const windows = users.pipe(count({ ...byUser, window: { session: '5s', grace: '20s' } }));
  return sessions.merge(sessions.expired, windows);
}

export function otherKeys(records) {
  return records.pipe(repartition('user', { name: 'users' })).pipe(count({ by: 'status', repartition: false }));
}
