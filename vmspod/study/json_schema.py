"""The JSON Schema that gives editors completion. `make schema` writes it to config/."""

import json

from vmspod.study.schema import Study


def text() -> str:
    return json.dumps(Study.model_json_schema(), indent=1, ensure_ascii=False)


if __name__ == "__main__":
    print(text())
