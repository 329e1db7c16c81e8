/** No frame is longer: larger entries and records are cut into several. */
export const MAX_FRAME_BYTES = 4 * 1024 * 1024;

/**
 * One end of an authenticated, ordered stream of binary frames. Neither method throws, and neither calls a listener
 * before it returns. The protocols on top bound what they have in flight, and notice silence by themselves.
 */
export interface Link {
  /** The link may keep `frame`. Frames sent before a dialled link opens are queued; after it closes, dropped. */
  send(frame: Buffer): void;
  /** Frames already sent are still delivered if they can be. This end's listener hears nothing more. */
  close(): void;
}

export interface LinkListener {
  /** The listener may keep `frame`. */
  onFrame(frame: Buffer): void;
  /** The other end closed the link, it broke, or it could not be opened. */
  onClose(reason: string): void;
}

/** Opens links to the `address` of a member, which only the network interprets. */
export interface Network {
  dial(address: string, listener: LinkListener): Link;
}

/** What the other end of a link proved. A `follower` may copy the log, and is never counted or obeyed. */
export type Credential = 'member' | 'follower';
