export interface Reply {
  readonly status: number;
  readonly headers?: Readonly<Record<string, string>>;
  readonly body: string;
}

export function json(status: number, body: unknown, headers?: Reply['headers']): Reply {
  return { status, headers, body: JSON.stringify(body) };
}

/** One request to a stand-in. */
export interface Call {
  readonly service: 'aws' | 'enkryptify';
  /** The AWS operation, or Enkryptify's route. */
  readonly name: string;
  readonly input: Readonly<Record<string, unknown>>;
  readonly userAgent: string;
}

/**
 * Sits between a caller and a stand-in, to watch calls or to break them. `effect` carries the call out.
 * With no reply, the connection is cut.
 */
export type Interceptor = (call: Call, effect: () => Reply) => Reply | undefined | Promise<Reply | undefined>;

export const passThrough: Interceptor = (_call, effect) => effect();

export class AwsError extends Error {
  constructor(
    override readonly name: string,
    message: string,
    readonly status = 400,
  ) {
    super(message);
  }

  get reply(): Reply {
    return json(this.status, { __type: this.name, message: this.message }, { 'x-amzn-errortype': this.name });
  }
}

export function awsReply(operation: () => unknown): Reply {
  try {
    return json(200, operation());
  } catch (error) {
    if (error instanceof AwsError) return error.reply;
    throw error;
  }
}

export const ACCOUNT = '123456789012';
export const REGION = 'us-east-1';

/** A stand-in's clock and random numbers, which a simulation replaces. */
export interface Nature {
  now(): number;
  random(): number;
}

export function randomText(nature: Nature, length: number, alphabet = '0123456789abcdef'): string {
  let text = '';
  while (text.length < length) text += alphabet[Math.floor(nature.random() * alphabet.length)];
  return text;
}

export function randomUuid(nature: Nature): string {
  return randomText(nature, 30).replace(/(.{8})(.{4})(.{3})(.{3})/, '$1-$2-4$3-8$4-');
}

export const ALPHANUMERIC = 'ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789';
