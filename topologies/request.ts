/** A line of samples/requests.jsonl, which several examples read. */
export interface Request {
  id: string;
  at: string;
  phase: 'start' | 'end';
  service: string;
  user?: number;
  path?: string;
  code?: number;
  bytes?: number;
}
