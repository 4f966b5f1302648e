// Connections to the service that mend themselves and know when they have gone quiet.

const STALE_MS = 350;
const LATE_MS = 500;
const RETRY_MS = 700;
const DEAD_MS = 5000;

/** A WebSocket that reconnects until it is closed. */
export class Link {
  #socket;
  #timer;

  constructor(path, { onMessage, onOpen = () => {} }) {
    this.url = `${location.protocol === "https:" ? "wss" : "ws"}://${location.host}${path}`;
    this.onMessage = onMessage;
    this.onOpen = onOpen;
    this.#connect();
  }

  send(message) {
    if (this.#socket.readyState === WebSocket.OPEN) this.#socket.send(JSON.stringify(message));
  }

  close() {
    clearTimeout(this.#timer);
    const socket = this.#socket;
    socket.onmessage = socket.onclose = null;
    // Closing a socket that is still connecting is reported as an error.
    if (socket.readyState === WebSocket.CONNECTING) socket.onopen = () => socket.close();
    else socket.close();
  }

  #connect() {
    const socket = (this.#socket = new WebSocket(this.url));
    socket.binaryType = "arraybuffer";
    socket.onopen = () => this.onOpen();
    socket.onmessage = (event) => {
      // A tablet that lost its network sees no close, so long silence counts as one.
      this.#reconnectIn(DEAD_MS);
      this.onMessage(event.data);
    };
    socket.onclose = () => this.#reconnectIn(RETRY_MS);
  }

  #reconnectIn(delayMs) {
    clearTimeout(this.#timer);
    this.#timer = setTimeout(() => {
      this.close();
      this.#connect();
    }, delayMs);
  }
}

/** Whether a frame was already old when it was sent, because the analysis has fallen behind. */
export const isLate = (frame) => frame.latency_ms > LATE_MS;

/** Returns a function to call on every arrival; `onChange(fresh)` tells when they start and stop. */
export function watchFreshness(onChange) {
  let timer = null;
  return () => {
    if (timer === null) onChange(true);
    clearTimeout(timer);
    timer = setTimeout(() => {
      timer = null;
      onChange(false);
    }, STALE_MS);
  };
}

/**
 * Fetch JSON over and over. `onResult` gets null and the HTTP status, if any, on failure.
 * @template {Api.Path<"GET">} P
 * @param {P} path
 * @param {number} periodMs
 * @param {(result: Api.Answer<"GET", P>, how: { code: number, detail: string, askedMs: number }) => void} onResult
 */
export async function poll(path, periodMs, onResult) {
  for (;;) {
    let result = null;
    let code, detail;
    const askedMs = performance.now();
    try {
      const response = await fetch(path, { signal: AbortSignal.timeout(DEAD_MS) });
      code = response.status;
      if (response.ok) result = await response.json();
      else ({ detail } = await response.json());
    } catch {
      // The service is away, which the caller shows.
    }
    try {
      onResult(result, { code, detail, askedMs });
    } catch (error) {
      reportError(error);
    }
    await new Promise((resolve) => setTimeout(resolve, result ? periodMs : RETRY_MS));
  }
}
