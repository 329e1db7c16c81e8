import type { Bytes } from '../../io/bytes.ts';
import type { Serving } from '../../replication/serving.ts';
import { ReplyError } from '../../resp/reply.ts';
import type { Catalog, Row } from '../catalog.ts';
import type { Clients } from '../clients.ts';
import type { Config } from '../config.ts';
import { SUBSCRIPTION_KINDS } from '../pubsub.ts';
import type { Session } from '../session.ts';
import { findDenial, type Denial } from './permissions.ts';
import type { User } from './user.ts';
import { DEFAULT_USER, Users } from './users.ts';

/** A repeat within this time only raises the count of the earlier entry of the log. */
const GROUPING_MS = 60_000;
const MAX_LOGGED_NAME_BYTES = 1024;

const WRONG_PASSWORD = new ReplyError('WRONGPASS invalid username-password pair or user is disabled.');

export type DenialContext = 'toplevel' | 'multi' | 'lua';

export interface LoggedDenial extends Denial {
  readonly context: DenialContext;
  readonly userName: Bytes;
  readonly count: number;
  readonly atMs: number;
  readonly client: Bytes;
}

/** Decides who each session is and what it may do, and remembers what it refused. */
export class Guard {
  readonly users: Users;
  /** ACL LOG, the latest first. */
  readonly denials: LoggedDenial[] = [];

  constructor(
    private readonly member: Pick<Serving, 'role'>,
    catalog: Catalog,
    private readonly clients: Clients,
    private readonly config: Config,
  ) {
    this.users = new Users(catalog, () => this.dropUnauthorized());
  }

  /** Undefined if the session has yet to authenticate. */
  userOf(session: Session): User | undefined {
    if (session.user !== undefined && !session.user.isReplaced) return session.user;
    const { userName } = session.profile;
    if (userName !== undefined) return (session.user = this.users.get(userName));

    const user = this.users.implicit;
    // A replica may not have heard yet that a password was set, so it lets a client in for one request at a time.
    if (user && this.member.role === 'primary') session.logIn(user);
    return user;
  }

  /** Throws ReplyError. */
  authenticate(session: Session, userName: Bytes, password: Bytes): void {
    const user = this.users.get(userName);
    if (!user?.accepts(password)) {
      this.record(session, { reason: 'auth', object: 'AUTH' }, session.transaction ? 'multi' : 'toplevel', userName);
      throw WRONG_PASSWORD;
    }
    if (user !== this.users.implicit) return session.logIn(user);
    // Nothing has been proved, so it stands where a new client does.
    session.logOut();
    this.userOf(session);
  }

  /** Why the session may not make this request, if it may not. A refusal is logged if it has a `context`. */
  check(session: Session, row: Row, args: readonly Bytes[], context?: DenialContext): Denial | undefined {
    const user = this.userOf(session);
    const denial = user ? findDenial(user, row, args) : { reason: 'command' as const, object: row.name };
    if (denial && context) this.record(session, denial, context, user?.name ?? DEFAULT_USER);
    return denial;
  }

  private record(session: Session, denial: Denial, context: DenialContext, fullUserName: Bytes): void {
    const { reason } = denial;
    // A slice alone would keep the whole argument alive.
    const [object, userName] = structuredClone(
      [denial.object, fullUserName].map((name) => name.slice(0, MAX_LOGGED_NAME_BYTES)),
    );
    const atMs = Date.now();
    const index = this.denials.findIndex(
      (entry) =>
        entry.reason === reason &&
        entry.context === context &&
        entry.object === object &&
        entry.userName === userName &&
        atMs - entry.atMs < GROUPING_MS,
    );
    const count = index < 0 ? 1 : this.denials.splice(index, 1)[0].count + 1;
    this.denials.unshift({ reason, object, context, userName, count, atMs, client: this.clients.describe(session) });
    this.denials.splice(this.config.values.maxDenials);
  }

  /** Disconnects the clients of deleted users, and subscribers of channels that they may no longer hear. */
  private dropUnauthorized(): void {
    for (const session of this.clients.all) {
      // The primary judges a forwarded session: this member's rules may be behind.
      if (session.link || session.profile.userName === undefined) continue;
      const user = this.userOf(session);
      if (!user || (session.isSubscribed && !this.mayStaySubscribed(session, user))) this.clients.disconnect(session);
    }
  }

  private mayStaySubscribed(session: Session, user: User): boolean {
    return SUBSCRIPTION_KINDS.every((kind) =>
      [...session.subscriptions[kind]].every((name) =>
        user.selectors.some((selector) => selector.allowsChannel(name, kind === 'pattern')),
      ),
    );
  }
}
