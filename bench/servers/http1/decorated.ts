import type { ServerRequest, ServerResponse } from "martlet";
import { Get, HttpEndpoint, Inject } from "martlet/declarative";
import { token } from "martlet/registry";

export const Content = token<{
  GREETING: string;
  findUser(id: string, language: string | undefined): Promise<object>;
}>("Content");

@HttpEndpoint()
export class Routes {
  @Inject(Content) readonly content!: typeof Content.type;

  @Get("/text")
  text() {
    return this.content.GREETING;
  }

  @Get("/users/{id}")
  async user(req: ServerRequest<{ id: string }>, res: ServerResponse) {
    res.json(await this.content.findUser(req.params.id, req.headers.get("accept-language")));
  }
}
