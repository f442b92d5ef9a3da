const { Body, Controller, Module, Post } = require("@nestjs/common");
const { NestFactory } = require("@nestjs/core");

let app;

class Routes {
  echo(body) {
    return body;
  }

  close() {
    setImmediate(() => app.close());
    return "closing";
  }
}

class Root {}

// What the decorators would do.
for (const name of ["echo", "close"])
  Post(name)(Routes.prototype, name, Object.getOwnPropertyDescriptor(Routes.prototype, name));
Body()(Routes.prototype, "echo", 0);
Controller()(Routes);
Module({ controllers: [Routes] })(Root);

NestFactory.create(Root, { logger: false }).then(async (created) => {
  app = created;
  console.log(String((await app.listen(0, "127.0.0.1")).address().port));
});
