import { text } from 'node:stream/consumers';
import { hasStatus } from './api-error.ts';
import { type ApiRequest, Connection, type Target } from './connection.ts';
import { type Kind, kinds, type KubeObject, pathOf, type Ref } from './kinds.ts';

export const REQUEST_TIMEOUT_MS = 10_000;
const PAGE_SIZE = 500;
const FIELD_MANAGER = 'velo';

export interface Selection {
  /** All namespaces, if absent. */
  readonly namespace?: string;
  readonly labelSelector?: string;
  readonly fieldSelector?: string;
}

export interface Listing<T> {
  readonly items: T[];
  readonly resourceVersion: string;
}

interface Page<T> {
  readonly items: T[];
  readonly metadata: { readonly resourceVersion: string; readonly continue?: string };
}

export function connect(target: Target): KubeClient {
  return new KubeClient(new Connection(target));
}

/** The API's verbs, on plain JSON objects. Every request has a deadline. */
export class KubeClient {
  constructor(
    readonly connection: Connection,
    private readonly timeoutMs: number = REQUEST_TIMEOUT_MS,
    private readonly onRequest: (request: ApiRequest) => void = (): void => {},
  ) {}

  get namespace(): string {
    return this.connection.namespace;
  }

  withTimeout(timeoutMs: number): KubeClient {
    return new KubeClient(this.connection, timeoutMs, this.onRequest);
  }

  get<T extends KubeObject>(kind: Kind<T>, ref: Ref): Promise<T | undefined> {
    return unlessMissing(this.json({ method: 'GET', path: pathOf(kind, ref) }));
  }

  async list<T extends KubeObject>(kind: Kind<T>, { namespace, ...selectors }: Selection): Promise<Listing<T>> {
    const items: T[] = [];
    let page: Page<T> | undefined;
    do {
      const query = { ...selectors, limit: String(PAGE_SIZE), continue: page?.metadata.continue };
      page = await this.json<Page<T>>({ method: 'GET', path: pathOf(kind, { namespace }), query });
      items.push(...page.items);
    } while (page.metadata.continue);
    return { items, resourceVersion: page.metadata.resourceVersion };
  }

  /** Fails with 409 if it exists. */
  create<T extends KubeObject>(kind: Kind<T>, object: T): Promise<T> {
    const path = pathOf(kind, { namespace: object.metadata.namespace });
    return this.json({ method: 'POST', path, body: typed(kind, object) });
  }

  /** Fails with 409 unless the object is still at its `resourceVersion`. */
  replace<T extends KubeObject>(kind: Kind<T>, object: T, subresource?: 'status'): Promise<T> {
    const path = pathOf(kind, object.metadata) + (subresource === undefined ? '' : `/${subresource}`);
    return this.json({ method: 'PUT', path, body: typed(kind, object) });
  }

  /** Server-side apply: sets the fields given, removes those given last time and not now, and leaves others' alone. */
  apply<T extends KubeObject>(kind: Kind<T>, object: T): Promise<T> {
    return this.json({
      method: 'PATCH',
      path: pathOf(kind, object.metadata),
      query: { fieldManager: FIELD_MANAGER, force: 'true' },
      contentType: 'application/apply-patch+yaml',
      body: typed(kind, object),
    });
  }

  /** A JSON merge patch, in which null removes a field. A `metadata.resourceVersion` makes it conditional. */
  patch<T extends KubeObject>(kind: Kind<T>, ref: Ref, body: object): Promise<T> {
    return this.json({ method: 'PATCH', path: pathOf(kind, ref), contentType: 'application/merge-patch+json', body });
  }

  /** With a `uid`, a newer object of the same name is spared. */
  async delete(
    kind: Kind<KubeObject>,
    ref: Ref & { readonly uid?: string },
    gracePeriodSeconds?: number,
  ): Promise<void> {
    // Left to its default, deleting a Job would leave its pods running.
    const body = { preconditions: { uid: ref.uid }, gracePeriodSeconds, propagationPolicy: 'Background' };
    await unlessMissing(this.json({ method: 'DELETE', path: pathOf(kind, ref), body }));
  }

  logs(pod: Ref, options: { container: string; tailLines: number; previous?: boolean }): Promise<string> {
    const query = Object.fromEntries(Object.entries(options).map(([name, value]) => [name, value?.toString()]));
    return this.text({ method: 'GET', path: `${pathOf(kinds.pod, pod)}/log`, query });
  }

  close(): void {
    this.connection.close();
  }

  private async json<T>(request: ApiRequest): Promise<T> {
    return JSON.parse(await this.text(request)) as T;
  }

  private async text(request: ApiRequest): Promise<string> {
    this.onRequest(request);
    const deadline = new AbortController();
    const timer = setTimeout(() => deadline.abort(), this.timeoutMs);
    try {
      return await text(await this.connection.open(request, deadline.signal));
    } catch (cause) {
      if (!deadline.signal.aborted) throw cause;
      this.connection.dropIdleSockets();
      throw new Error(`the API server did not answer ${request.method} ${request.path} within ${this.timeoutMs} ms`);
    } finally {
      clearTimeout(timer);
    }
  }
}

function typed<T extends KubeObject>({ apiVersion, kind }: Kind<T>, object: T): T {
  return { ...object, apiVersion, kind };
}

async function unlessMissing<T>(request: Promise<T>): Promise<T | undefined> {
  try {
    return await request;
  } catch (error) {
    if (hasStatus(error, 404)) return undefined;
    throw error;
  }
}
