import { MartletError } from "../../errors/martlet-error.js";

/** Why a request got no response, or no complete one. An HTTP status is never an error. */
export class RequestError extends MartletError {
  /** False if the server has certainly not acted on the request, so that any request is safe to repeat. */
  readonly mayHaveBeenProcessed: boolean;

  /** @internal */
  constructor(code: string, message: string, mayHaveBeenProcessed: boolean, cause?: unknown) {
    super(code, message, cause === undefined ? undefined : { cause });
    this.mayHaveBeenProcessed = mayHaveBeenProcessed;
  }
}
