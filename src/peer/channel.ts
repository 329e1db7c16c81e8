import { MAX_FRAME_BYTES } from '../replication/link.ts';

/** What a peer connection is for. It is the last part of the WebSocket's path. */
export type Channel = 'replication' | 'control' | 'forward' | 'shards' | 'move' | 'admin' | 'export' | 'pulse';

/** The largest message on each channel. */
export const MAX_MESSAGE_BYTES: Readonly<Record<Channel, number>> = {
  replication: MAX_FRAME_BYTES,
  control: MAX_FRAME_BYTES,
  shards: MAX_FRAME_BYTES,
  forward: 1024 * 1024,
  move: MAX_FRAME_BYTES,
  admin: 16 * 1024 * 1024,
  export: 1024 * 1024,
  pulse: 4096,
};

const PREFIX = '/peer/';

export function pathOf(channel: Channel): string {
  return PREFIX + channel;
}

export function channelAt(path: string | undefined): Channel | undefined {
  return (Object.keys(MAX_MESSAGE_BYTES) as Channel[]).find((channel) => pathOf(channel) === path);
}
