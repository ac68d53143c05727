openapi: 3.1.0
info:
  title: Tandem HTTP server
  version: 0.6.0
  license:
    name: MIT
    identifier: MIT
  description: |
    The JSON routes of `tandem_http_server`. To compute anything, a client also needs the binary dialog
    and a protocol, which `docs/http.md` leads to.

    These routes are not JSON, and are left out:

    - `POST /{engine_id}`: one request of a session's dialog
    - `GET /tables/{version}/{part}`: a sealed table or its hint
    - `GET /metrics`: OpenMetrics
    - `GET /`: a short page, or the playground
    - `OPTIONS /{path}`: CORS preflight

    Their errors are an `Error` too, but those of a proxy need not be. Later releases may add fields and
    error codes, so ignore a field that you do not know, and go by the status of such a code.
servers:
  - url: http://localhost:8000
tags:
  - name: sessions
    description: What a client calls. The policy decides whether it needs a key or a token.
  - name: status
    description: For probes and load balancers.
  - name: admin
    description: Each is a 404 unless the server has the setting `admin_token`.
security:
  - adminToken: []

paths:
  /:
    post:
      operationId: openSession
      tags: [sessions]
      summary: Opens a session
      description: >-
        It is charged to all of its quotas, or to none if it is refused. Where the server asks a URL for its
        input, that service's refusal is a 403, and its failure a 503.
      security: [{}, clientKey: [], clientPassword: []]
      parameters:
        - name: X-Tandem-Opening-Id
          in: header
          description: By this a proxy gives an `opening_id` to an opening that has none.
          schema: { $ref: "#/components/schemas/OpeningId" }
      requestBody:
        required: true
        content:
          application/json:
            schema: { $ref: "#/components/schemas/Opening" }
      responses:
        "201":
          description: The session is open. It has the rate limit headers if any quota applies.
          headers:
            Location:
              description: "`/` and the `engine_id`."
              required: true
              schema: { type: string }
            RateLimit-Policy: { $ref: "#/components/headers/RateLimit-Policy" }
            RateLimit: { $ref: "#/components/headers/RateLimit" }
            X-RateLimit-Limit: { $ref: "#/components/headers/X-RateLimit-Limit" }
            X-RateLimit-Remaining: { $ref: "#/components/headers/X-RateLimit-Remaining" }
            X-RateLimit-Reset: { $ref: "#/components/headers/X-RateLimit-Reset" }
          content:
            application/json:
              schema: { $ref: "#/components/schemas/Session" }
        "400": { $ref: "#/components/responses/BadRequest" }
        "401": { $ref: "#/components/responses/Unauthorized" }
        "403": { $ref: "#/components/responses/Forbidden" }
        "408": { $ref: "#/components/responses/Timeout" }
        "409": { $ref: "#/components/responses/Conflict" }
        "413": { $ref: "#/components/responses/TooLarge" }
        "429": { $ref: "#/components/responses/TooManyRequests" }
        "500": { $ref: "#/components/responses/Internal" }
        "503": { $ref: "#/components/responses/Unavailable" }

  /{engine_id}:
    delete:
      operationId: dropSession
      tags: [sessions]
      summary: Drops a session
      description: Send the session's `request_headers`. Nothing is given back to its quotas.
      security: []
      parameters:
        - name: engine_id
          in: path
          required: true
          schema: { $ref: "#/components/schemas/Uuid" }
      responses:
        "200":
          description: The session has ended. There is no body.
        "403": { $ref: "#/components/responses/Forbidden" }
        "404": { $ref: "#/components/responses/NotFound" }

  /constants:
    post:
      operationId: getConstants
      tags: [sessions]
      summary: Gives a function's constants and the server's commitments
      description: >-
        A client whose program names a party's constant, or a commitment of the server's, asks this first. It
        is not charged, but a refusal counts as a failure, as an opening's does.
      security: [{}, clientKey: [], clientPassword: []]
      requestBody:
        required: true
        content:
          application/json:
            schema: { $ref: "#/components/schemas/ConstantsRequest" }
      responses:
        "200":
          description: Those for this client and metadata.
          content:
            application/json:
              schema: { $ref: "#/components/schemas/ConstantsReply" }
        "400": { $ref: "#/components/responses/BadRequest" }
        "401": { $ref: "#/components/responses/Unauthorized" }
        "403": { $ref: "#/components/responses/Forbidden" }
        "408": { $ref: "#/components/responses/Timeout" }
        "413": { $ref: "#/components/responses/TooLarge" }
        "429": { $ref: "#/components/responses/TooManyRequests" }
        "503": { $ref: "#/components/responses/Unavailable" }

  /capabilities:
    get:
      operationId: getCapabilities
      tags: [sessions]
      summary: Says what this release can do
      description: It is neither authenticated nor charged. A server before 0.5 answers with a 404.
      security: []
      responses:
        "200":
          description: The same for every client.
          content:
            application/json:
              schema: { $ref: "#/components/schemas/Capabilities" }

  /functions:
    get:
      operationId: listFunctions
      tags: [sessions]
      summary: Lists the functions that this client may run
      description: It is a 404 unless the policy has `publish = true`.
      security: [{}, clientKey: [], clientPassword: []]
      parameters:
        - name: name
          in: query
          description: Selects one function. If the client may run none of that name, all are listed.
          schema: { type: string }
      responses:
        "200":
          description: The functions.
          content:
            application/json:
              schema:
                type: object
                required: [functions]
                properties:
                  functions:
                    type: array
                    items: { $ref: "#/components/schemas/Function" }
        "401": { $ref: "#/components/responses/Unauthorized" }
        "403": { $ref: "#/components/responses/Forbidden" }
        "404": { $ref: "#/components/responses/NotFound" }
        "429": { $ref: "#/components/responses/TooManyRequests" }
        "503": { $ref: "#/components/responses/Unavailable" }

  /health:
    get:
      operationId: getHealth
      tags: [status]
      summary: Answers while the process runs
      security: []
      responses:
        "200":
          description: The process runs, even if it drains or its store is down.
          content:
            application/json:
              schema:
                type: object
                required: [status]
                properties:
                  status: { type: string, const: ok }

  /ready:
    get:
      operationId: getReadiness
      tags: [status]
      summary: Says whether the server takes new sessions
      description: It is a 503 while the server drains, or while a store that it needs is down.
      security: []
      responses:
        "200":
          description: It does.
          content:
            application/json:
              schema:
                type: object
                required: [status]
                properties:
                  status: { type: string, const: ready }
        "503": { $ref: "#/components/responses/Unavailable" }

  /admin/reload:
    post:
      operationId: reload
      tags: [admin]
      summary: Reloads this replica's policy
      description: >-
        It answers once the new policy serves, which is after any sealing. Reloads run one after another.
      parameters:
        - name: force
          in: query
          description: Takes files that look half written, as SIGUSR1 does.
          schema: { type: boolean, default: false }
      responses:
        "200":
          description: The new policy serves.
          content:
            application/json:
              schema: { $ref: "#/components/schemas/Changes" }
        "400": { $ref: "#/components/responses/BadRequest" }
        "401": { $ref: "#/components/responses/Unauthorized" }
        "404": { $ref: "#/components/responses/NotFound" }
        "422": { $ref: "#/components/responses/ReloadFailed" }

  /admin/quotas:
    get:
      operationId: listQuotas
      tags: [admin]
      summary: Lists every quota
      responses:
        "200":
          description: Those of the policy, and those in the store.
          content:
            application/json:
              schema:
                type: array
                items: { $ref: "#/components/schemas/Quota" }
        "401": { $ref: "#/components/responses/Unauthorized" }
        "404": { $ref: "#/components/responses/NotFound" }
        "503": { $ref: "#/components/responses/Unavailable" }

  /admin/quotas/{name}:
    parameters:
      - $ref: "#/components/parameters/QuotaName"
    put:
      operationId: putQuota
      tags: [admin]
      summary: Sets a quota
      description: >-
        Every replica has it within a second. A quota may be sent back as it was listed. One of the policy
        is read-only, and gets a 403.
      requestBody:
        required: true
        content:
          application/json:
            schema: { $ref: "#/components/schemas/QuotaRule" }
      responses:
        "200":
          description: The quota, with its defaults filled in.
          content:
            application/json:
              schema: { $ref: "#/components/schemas/Quota" }
        "400": { $ref: "#/components/responses/BadRequest" }
        "401": { $ref: "#/components/responses/Unauthorized" }
        "403": { $ref: "#/components/responses/Forbidden" }
        "404": { $ref: "#/components/responses/NotFound" }
        "408": { $ref: "#/components/responses/Timeout" }
        "413": { $ref: "#/components/responses/TooLarge" }
        "503": { $ref: "#/components/responses/Unavailable" }
    delete:
      operationId: deleteQuota
      tags: [admin]
      summary: Removes a quota
      description: One of the policy is read-only, and gets a 403.
      responses:
        "200":
          description: The quota as it was.
          content:
            application/json:
              schema: { $ref: "#/components/schemas/Quota" }
        "401": { $ref: "#/components/responses/Unauthorized" }
        "403": { $ref: "#/components/responses/Forbidden" }
        "404": { $ref: "#/components/responses/NotFound" }
        "503": { $ref: "#/components/responses/Unavailable" }

  /admin/quotas/{name}/usage:
    parameters:
      - $ref: "#/components/parameters/QuotaName"
      - name: key
        in: query
        description: One parameter for each part of the quota's `per`, and no other, as in `?client=acme`.
        style: form
        explode: true
        schema: { $ref: "#/components/schemas/QuotaKey" }
    get:
      operationId: getUsage
      tags: [admin]
      summary: Reads one count
      responses:
        "200":
          description: What this key has spent.
          content:
            application/json:
              schema: { $ref: "#/components/schemas/Usage" }
        "400": { $ref: "#/components/responses/BadRequest" }
        "401": { $ref: "#/components/responses/Unauthorized" }
        "404": { $ref: "#/components/responses/NotFound" }
        "503": { $ref: "#/components/responses/Unavailable" }
    delete:
      operationId: resetUsage
      tags: [admin]
      summary: Resets one count
      responses:
        "200":
          description: The count after the reset.
          content:
            application/json:
              schema: { $ref: "#/components/schemas/Usage" }
        "400": { $ref: "#/components/responses/BadRequest" }
        "401": { $ref: "#/components/responses/Unauthorized" }
        "404": { $ref: "#/components/responses/NotFound" }
        "503": { $ref: "#/components/responses/Unavailable" }

  /admin/check:
    post:
      operationId: chargeQuota
      tags: [admin]
      summary: Charges a quota for another service of yours
      requestBody:
        required: true
        content:
          application/json:
            schema: { $ref: "#/components/schemas/Charge" }
      responses:
        "200":
          description: The decision, which may be a refusal.
          content:
            application/json:
              schema: { $ref: "#/components/schemas/Decision" }
        "400": { $ref: "#/components/responses/BadRequest" }
        "401": { $ref: "#/components/responses/Unauthorized" }
        "404": { $ref: "#/components/responses/NotFound" }
        "408": { $ref: "#/components/responses/Timeout" }
        "413": { $ref: "#/components/responses/TooLarge" }
        "503": { $ref: "#/components/responses/Unavailable" }

  /admin/stats:
    get:
      operationId: getStats
      tags: [admin]
      summary: Counts sessions, keys and refusals
      responses:
        "200":
          description: The counts.
          content:
            application/json:
              schema: { $ref: "#/components/schemas/Stats" }
        "401": { $ref: "#/components/responses/Unauthorized" }
        "404": { $ref: "#/components/responses/NotFound" }
        "503": { $ref: "#/components/responses/Unavailable" }

  /admin/results:
    get:
      operationId: listResults
      tags: [admin]
      summary: Lists the results that wait for delivery
      description: It never shows a result's value.
      parameters:
        - name: after
          in: query
          description: The `next` of the page before.
          schema: { $ref: "#/components/schemas/Uuid" }
      responses:
        "200":
          description: One page.
          content:
            application/json:
              schema: { $ref: "#/components/schemas/WaitingResults" }
        "400": { $ref: "#/components/responses/BadRequest" }
        "401": { $ref: "#/components/responses/Unauthorized" }
        "404": { $ref: "#/components/responses/NotFound" }
        "503": { $ref: "#/components/responses/Unavailable" }

  /admin/results/{id}:
    delete:
      operationId: dropResult
      tags: [admin]
      summary: Drops a waiting result for good
      parameters:
        - $ref: "#/components/parameters/ResultId"
      responses:
        "200":
          description: It has been dropped.
          content:
            application/json:
              schema:
                type: object
                required: [dropped]
                properties:
                  dropped: { $ref: "#/components/schemas/Uuid" }
        "400": { $ref: "#/components/responses/BadRequest" }
        "401": { $ref: "#/components/responses/Unauthorized" }
        "404": { $ref: "#/components/responses/NotFound" }
        "503": { $ref: "#/components/responses/Unavailable" }

  /admin/results/{id}/retry:
    post:
      operationId: retryResult
      tags: [admin]
      summary: Makes a waiting result due now
      description: It also ends this replica's pause of deliveries to that result's URL.
      parameters:
        - $ref: "#/components/parameters/ResultId"
      responses:
        "200":
          description: It is due, and need not have been delivered yet.
          content:
            application/json:
              schema:
                type: object
                required: [id, due_in_seconds]
                properties:
                  id: { $ref: "#/components/schemas/Uuid" }
                  due_in_seconds: { type: integer, const: 0 }
        "400": { $ref: "#/components/responses/BadRequest" }
        "401": { $ref: "#/components/responses/Unauthorized" }
        "404": { $ref: "#/components/responses/NotFound" }
        "503": { $ref: "#/components/responses/Unavailable" }

components:
  securitySchemes:
    clientKey:
      type: http
      scheme: bearer
      description: An API key or a JWT.
    clientPassword:
      type: http
      scheme: basic
      description: The same as the password, which is how a 0.3 client sends it.
    adminToken:
      type: http
      scheme: bearer
      description: The setting `admin_token`.

  parameters:
    QuotaName:
      name: name
      in: path
      required: true
      schema: { type: string }
    ResultId:
      name: id
      in: path
      required: true
      schema: { $ref: "#/components/schemas/Uuid" }

  headers:
    RateLimit-Policy:
      description: Each quota that applies, with its limit `q` and any window `w` in seconds.
      schema: { type: string }
      example: '"hourly";q=100;w=3600, "privacy";q=20'
    RateLimit:
      description: Each such quota, with the units `r` that remain, and `t` as in `X-RateLimit-Reset`.
      schema: { type: string }
      example: '"hourly";r=99;t=36, "privacy";r=19'
    X-RateLimit-Limit:
      description: The limit of the quota with the longest wait, or else with the fewest such sessions left.
      schema: { type: integer }
    X-RateLimit-Remaining:
      description: The units that remain of that quota.
      schema: { type: integer }
    X-RateLimit-Reset:
      description: >-
        The seconds until all of it is free again, or after a refusal, until the session would fit. A
        lifetime budget has none.
      schema: { type: integer }

  responses:
    BadRequest:
      description: |
        | `error` | Cause |
        |---|---|
        | `MpcRequestRejected` | No such function or metadata, or a bad program |
        | `CircuitHashMismatch` | The circuits differ |
        | `IncompatibleVersions` | The server does not speak this `client_version` |
        | `ProtocolNotAllowed` | The function forbids that protocol, or cannot run on it |
        | `CompilerNotAllowed` | The function runs only as `native` |
        | `NativeNotOffered` | The function has no `native` circuit |
        | `ConstantNotAllowed` | A constant is over its ceiling, or has none |
        | `ConsentRequired` | The consent differs from the policy's `server_learns` |
        | `ProgramRequired` | Echo mode or a library's handler needs the program's text |
        | `UnexpectedWireFormat` | The JSON, the path or the query is wrong |
        | `BincodeError` | In a dialog, the envelope is wrong |
        | `UnexpectedMessageId` | In a dialog, a message's id or an offset is wrong |
        | `Engine` | In a dialog, a message failed a check, or a `yao` reply was asked for too often |
      content:
        application/json:
          schema:
            allOf:
              - $ref: "#/components/schemas/Error"
              - properties:
                  error:
                    enum:
                      - MpcRequestRejected
                      - CircuitHashMismatch
                      - IncompatibleVersions
                      - ProtocolNotAllowed
                      - CompilerNotAllowed
                      - NativeNotOffered
                      - ConstantNotAllowed
                      - ConsentRequired
                      - ProgramRequired
                      - UnexpectedWireFormat
                      - BincodeError
                      - UnexpectedMessageId
                      - Engine
    Unauthorized:
      description: "`Unauthorized`: the key or token is wrong or missing."
      headers:
        WWW-Authenticate:
          required: true
          schema: { type: string, const: Bearer }
      content:
        application/json:
          schema:
            allOf:
              - $ref: "#/components/schemas/Error"
              - properties: { error: { enum: [Unauthorized] } }
    Forbidden:
      description: |
        | `error` | Cause |
        |---|---|
        | `Forbidden` | The function, the row, the page's origin or the change is not allowed |
        | `CredentialRefused` | A token in `credentials` is missing, surplus or not accepted |
      content:
        application/json:
          schema:
            allOf:
              - $ref: "#/components/schemas/Error"
              - properties: { error: { enum: [Forbidden, CredentialRefused] } }
    NotFound:
      description: |
        | `error` | Cause |
        |---|---|
        | `NoSuchEngineId` | This replica has no such session |
        | `NotFound` | No such route, quota, result or table, or the route is switched off |
      content:
        application/json:
          schema:
            allOf:
              - $ref: "#/components/schemas/Error"
              - properties: { error: { enum: [NoSuchEngineId, NotFound] } }
    Timeout:
      description: "`Timeout`: the upload stalled for `session_ttl`."
      content:
        application/json:
          schema:
            allOf:
              - $ref: "#/components/schemas/Error"
              - properties: { error: { enum: [Timeout] } }
    Conflict:
      description: |
        | `error` | Cause |
        |---|---|
        | `OpeningUsed` | Another session of this `opening_id` has begun, or it has opened too often |
        | `ConstantsChanged` | Ask for the server's constants again |
        | `TablesRequired` | The function has sealed tables, which `tables` describes |
        | `TablesChanged` | They are no longer those that the opening names |
        | `CommitmentsChanged` | The server's commitments, which `commitments` has, are not those that the opening names |
        | `MessageConflict` | In a dialog, a message came again with other bytes |
      content:
        application/json:
          schema:
            allOf:
              - $ref: "#/components/schemas/Error"
              - properties:
                  error:
                    enum:
                      - OpeningUsed
                      - ConstantsChanged
                      - TablesRequired
                      - TablesChanged
                      - CommitmentsChanged
                      - MessageConflict
    TooLarge:
      description: "`TooLarge`: `args` names the limit and its setting."
      content:
        application/json:
          schema:
            allOf:
              - $ref: "#/components/schemas/Error"
              - properties: { error: { enum: [TooLarge] } }
    ReloadFailed:
      description: "`ReloadFailed`: the old policy stays, and `args` says why."
      content:
        application/json:
          schema:
            allOf:
              - $ref: "#/components/schemas/Error"
              - properties: { error: { enum: [ReloadFailed] } }
    TooManyRequests:
      description: |
        | `error` | Cause |
        |---|---|
        | `QuotaExceeded` | Wait for `Retry-After` |
        | `BudgetSpent` | A lifetime budget is used up, or the session costs more than a quota could ever allow |

        A library server may give a status and a body of its own instead.
      headers:
        Retry-After:
          description: In seconds. `BudgetSpent` has none.
          schema: { type: integer }
        RateLimit-Policy: { $ref: "#/components/headers/RateLimit-Policy" }
        RateLimit: { $ref: "#/components/headers/RateLimit" }
        X-RateLimit-Limit: { $ref: "#/components/headers/X-RateLimit-Limit" }
        X-RateLimit-Remaining: { $ref: "#/components/headers/X-RateLimit-Remaining" }
        X-RateLimit-Reset: { $ref: "#/components/headers/X-RateLimit-Reset" }
      content:
        application/json:
          schema:
            allOf:
              - $ref: "#/components/schemas/Error"
              - properties: { error: { enum: [QuotaExceeded, BudgetSpent] } }
    Internal:
      description: "`Internal`: the server's fault."
      content:
        application/json:
          schema:
            allOf:
              - $ref: "#/components/schemas/Error"
              - properties: { error: { enum: [Internal] } }
    Unavailable:
      description: "`Unavailable`: nothing is lost, so send the same again after `Retry-After`."
      headers:
        Retry-After:
          description: In seconds.
          required: true
          schema: { type: integer }
      content:
        application/json:
          schema:
            allOf:
              - $ref: "#/components/schemas/Error"
              - properties: { error: { enum: [Unavailable] } }

  schemas:
    Error:
      type: object
      required: [error, args]
      properties:
        error:
          type: string
          description: The code. Each status lists its own.
        args:
          oneOf:
            - type: string
              description: The cause and the cure, for people.
            - type: object
              description: For `IncompatibleVersions`.
              required: [client_version, server_version]
              properties:
                client_version: { type: string }
                server_version: { type: string }
            - type: object
              description: For `NoSuchEngineId`.
              required: [engine_id]
              properties:
                engine_id: { type: string }
        cause:
          type: string
          description: Beside `advice`, the part of `args` before the cure.
        advice: { $ref: "#/components/schemas/Advice" }
        server_learns:
          $ref: "#/components/schemas/Selection"
          description: For `ConsentRequired`, what the client has to agree to, if anything.
        tables:
          type: array
          description: For `TablesRequired` and `TablesChanged`, in the order of the parameter's wires.
          items: { $ref: "#/components/schemas/Table" }
        commitments:
          $ref: "#/components/schemas/Commitments"
          description: For `CommitmentsChanged`, the server's own.
    Advice:
      description: >-
        The cure as data, where `args` names a flag of the client command. Show `args` for any advice that
        you do not know.
      oneOf:
        - type: string
          enum: [send_key, upgrade_to_native, leave_out_consent_and_reference]
        - type: object
          minProperties: 1
          maxProperties: 1
          properties:
            consent: { $ref: "#/components/schemas/Selection" }
            use_compiler: { $ref: "#/components/schemas/Compiler" }
            use_protocol: { $ref: "#/components/schemas/Protocol" }
            upgrade_to_protocol: { $ref: "#/components/schemas/Protocol" }

    Opening:
      type: object
      required: [plaintext_metadata, program, function, circuit_hash, client_version]
      properties:
        plaintext_metadata:
          type: string
          description: The metadata, which chooses the server's input and may be empty.
        program:
          type: string
          description: The trimmed source, or `""` for a Bristol circuit.
        omits_program:
          type: boolean
          default: false
          description: True if `program` is `""` because of `omit_program_above`.
        function: { type: string }
        circuit_hash:
          $ref: "#/components/schemas/HashBytes"
          description: The circuit's hash as in `docs/protocol.md`, or a match's as in `docs/voprf.md`.
        client_version:
          type: string
          description: >-
            From 0.3.0 on. A server refuses a release after its own, so send the oldest that has what you
            use. `credentials` and `commitments` need 0.6.0.
          examples: [0.5.0, 0.6.0]
        protocol:
          $ref: "#/components/schemas/Protocol"
          description: "`tandem` if absent. `yao` came in 0.5. A match needs `voprf`, which runs nothing else."
        compiler:
          $ref: "#/components/schemas/Compiler"
          description: "`garble-0.1` if absent. `native` never runs on `tandem`."
        native_hash:
          $ref: "#/components/schemas/HashBytes"
          description: >-
            Beside an old circuit, the hash of the client's `native` one. A server that has `native` then
            uses it, or refuses.
        opening_id: { $ref: "#/components/schemas/OpeningId" }
        constants:
          $ref: "#/components/schemas/Constants"
          description: The client's constants.
        server_constants:
          $ref: "#/components/schemas/Constants"
          description: The server's constants, as the client compiled with them.
        server_learns:
          $ref: "#/components/schemas/Selection"
          description: The client's consent to a result for the server. It needs version 0.5.
        reference:
          type: string
          description: Beside `server_learns`, up to 256 bytes for the server's record.
        tables:
          type: array
          description: The sealed tables that the client is ready for, one for each collection.
          items:
            type: object
            required: [version, reads]
            properties:
              version:
                $ref: "#/components/schemas/HashHex"
                description: The hash of the table's description, as in `docs/tables.md`.
              reads:
                type: boolean
                description: True if the client has the hint and will make private reads.
        credentials:
          type: array
          description: >-
            The token of a credential for each `Committed<T>` in the client's parameter, in the order in
            which they are written. `docs/credentials.md` defines it. Never send the salt or the value.
          items: { type: string }
        commitments:
          $ref: "#/components/schemas/Commitments"
          description: The server's, as the client will give them to the circuit.
    Session:
      type: object
      required: [engine_id, request_headers, server_version, protocol, compiler]
      properties:
        engine_id:
          $ref: "#/components/schemas/Uuid"
          description: Random, and the session's only credential. Join it onto the base URL.
        request_headers:
          type: object
          description: >-
            To be sent with every later request. Refuse `Host` and any other that frames or routes a
            request.
          additionalProperties: { type: string }
        server_version: { type: string }
        protocol: { $ref: "#/components/schemas/Protocol" }
        compiler:
          $ref: "#/components/schemas/Compiler"
          description: Which of the client's circuits runs. A server before 0.5 leaves it out.
        first_message:
          type: string
          contentEncoding: base64
          description: Except on `tandem`, the server's message 0. On `voprf` it is empty.
        client_learns:
          $ref: "#/components/schemas/Selection"
          description: Only where the server learns a result.
        remaining:
          $ref: "#/components/schemas/Count"
          description: >-
            How many more sessions of this cost the quotas would admit now, by the one with the least left.
            It is absent where no quota applies, where a failing store has skipped one, and before 0.6.
    ConstantsRequest:
      type: object
      required: [function, plaintext_metadata]
      properties:
        function: { type: string }
        plaintext_metadata: { type: string }
    ConstantsReply:
      type: object
      required: [server, client_ceilings, echoes]
      properties:
        server: { $ref: "#/components/schemas/Constants" }
        client_ceilings:
          $ref: "#/components/schemas/Constants"
          description: Each bounds a number's size, whatever its sign, and `false` is below `true`.
        echoes:
          type: boolean
          description: True in echo mode, where the client works out the server's constants from the metadata.
        commitments:
          $ref: "#/components/schemas/Commitments"
          description: >-
            The server's. It is absent before 0.6, and for a library handler's function, whose commitments
            come with `CommitmentsChanged`.
      examples:
        - { server: { "N": 2000 }, client_ceilings: { M: 50 }, echoes: false, commitments: [] }
    Capabilities:
      type: object
      required: [server_version, compilers, wants_both_hashes, knows_opening_ids]
      properties:
        server_version: { type: string }
        compilers:
          type: array
          description: Those that the release knows, whatever its policy allows.
          items: { $ref: "#/components/schemas/Compiler" }
        wants_both_hashes:
          type: boolean
          description: True for a library server on the 0.3 interface.
        knows_opening_ids:
          type: boolean
          description: Repeat an opening after a lost reply only if this is true.
        omit_program_above:
          type: integer
          description: >-
            Leave the program's text out of an opening of more bytes. It is the limit on an opening's body,
            or 1 MiB if that is less, and is there only if the policy serves any function.
    Function:
      description: >-
        Where an old circuit is offered, the fields at the top describe that one. A function with constants
        is described at its largest.
      allOf:
        - $ref: "#/components/schemas/Circuit"
        - type: object
          required: [name, program, signature, compiler]
          properties:
            name: { type: string }
            program:
              type: string
              description: The whole source, or `""` for a Bristol circuit.
            signature:
              type: object
              description: The types of the server's input, the client's input and the result.
              required: [contributor, evaluator, result]
              properties:
                contributor: { type: string }
                evaluator: { type: string }
                result: { type: string }
            compiler: { $ref: "#/components/schemas/Compiler" }
            native:
              $ref: "#/components/schemas/Circuit"
              description: The `native` circuit, where that is offered.
            constants:
              type: object
              required: [server, client]
              properties:
                server: { $ref: "#/components/schemas/Constants" }
                client: { $ref: "#/components/schemas/Constants" }
            server_learns: { $ref: "#/components/schemas/Selection" }
            client_learns: { $ref: "#/components/schemas/Selection" }
    Circuit:
      type: object
      required: [circuit_hash, gates, and_gates, protocols, traffic]
      properties:
        circuit_hash: { $ref: "#/components/schemas/HashHex" }
        gates: { $ref: "#/components/schemas/Count" }
        and_gates: { $ref: "#/components/schemas/Count" }
        protocols:
          type: array
          items: { $ref: "#/components/schemas/Protocol" }
        traffic:
          type: object
          description: A session's bytes on each of those protocols.
          propertyNames: { $ref: "#/components/schemas/Protocol" }
          additionalProperties: { $ref: "#/components/schemas/Count" }
        match_keys:
          $ref: "#/components/schemas/Count"
          description: Only for a match, which has 0 gates. The keys that a session tests.
    Table:
      type: object
      description: A sealed table. `docs/tables.md` and `docs/voprf.md` define these fields.
      required: [capacity, value_bits, buckets, slots, column_buckets, table_hash, hint_hash]
      properties:
        capacity: { $ref: "#/components/schemas/Count" }
        value_bits: { $ref: "#/components/schemas/Count" }
        buckets: { $ref: "#/components/schemas/Count" }
        slots: { $ref: "#/components/schemas/Count" }
        column_buckets: { $ref: "#/components/schemas/Count" }
        permutation:
          type: string
          pattern: ^[0-9a-f]{128}$
          description: Only for a circuit's table.
        public_key:
          type: string
          pattern: ^[0-9a-f]{64}$
          description: Only for a match's table.
        table_hash: { $ref: "#/components/schemas/HashHex" }
        hint_hash: { $ref: "#/components/schemas/HashHex" }

    Changes:
      type: object
      description: What a reload has changed, by name. Each list is sorted.
      required: [functions, settings]
      properties:
        functions:
          type: object
          required: [added, changed, removed]
          properties:
            added: { type: array, items: { type: string } }
            changed: { type: array, items: { type: string } }
            removed: { type: array, items: { type: string } }
        settings:
          type: array
          description: The policy's other keys.
          items:
            type: string
            enum: [anonymous, client, issuers, jwt, legacy, protocols, publish, quota]
    QuotaRule:
      type: object
      description: The keys of a `[[quota]]`, which `docs/access.md` explains. Any other is refused.
      required: [per, limit, window]
      properties:
        name:
          type: string
          description: 1 to 128 bytes, and the same as in the path.
        per:
          type: array
          description: What gets its own count. `custom:NAME` is for a library server.
          items:
            type: string
            pattern: ^(client|ip|function|metadata|credential|header:.+|custom:.*)$
        limit: { $ref: "#/components/schemas/QuotaUnits" }
        window:
          type: string
          description: From `1ms` to `100years`, or `lifetime`.
        algorithm:
          type: string
          description: "`gcra` if absent. A lifetime budget has none."
          enum: [gcra, token_bucket, leaky_bucket, fixed_window, sliding_window]
        burst:
          $ref: "#/components/schemas/QuotaUnits"
          description: Only for `gcra` and `token_bucket`. `limit` if absent.
        cost: { type: string, enum: [sessions, and_gates], default: sessions }
        counts: { type: string, enum: [admitted, failures], default: admitted }
        functions: { type: array, items: { type: string } }
        tiers: { type: array, items: { type: string } }
        exempt:
          type: array
          description: Clients and CIDR ranges.
          items: { type: string }
        store:
          type: string
          enum: [memory]
          description: Counts this quota in each replica separately.
        source:
          type: string
          enum: [file, store]
          description: "`file` for a quota of the policy. It is ignored in a request."
        warning:
          type: string
          description: After a `PUT`, why the quota may match nobody. It is ignored in a request.
    Quota:
      allOf:
        - $ref: "#/components/schemas/QuotaRule"
        - required: [name, cost, counts, source]
    QuotaUnits: { type: integer, format: int64, minimum: 1, maximum: 1000000000000000 }
    QuotaKey:
      type: object
      description: A value for each part of a quota's `per`. That of `credential` is `ISSUER|SUBJECT`.
      additionalProperties: { type: string }
      examples:
        - { client: acme, function: decide }
        - { credential: employer|ann }
    Usage:
      type: object
      required: [quota, limit, used, remaining, reset_after]
      properties:
        quota: { type: string }
        limit: { $ref: "#/components/schemas/QuotaUnits" }
        used: { $ref: "#/components/schemas/Count" }
        remaining:
          $ref: "#/components/schemas/Count"
          description: What can be spent at once.
        reset_after:
          type: [integer, "null"]
          description: The seconds until all is free again. `null` means never.
    Charge:
      type: object
      required: [quota]
      properties:
        quota: { type: string }
        key:
          description: A text for one part of `per`, a list or an object for several, and absent for none.
          oneOf:
            - type: string
            - { type: array, items: { type: string } }
            - $ref: "#/components/schemas/QuotaKey"
        cost:
          $ref: "#/components/schemas/Count"
          description: 1 if absent. With 0, it only looks.
      examples:
        - { quota: hourly, key: acme, cost: 5 }
    Decision:
      allOf:
        - $ref: "#/components/schemas/Usage"
        - type: object
          required: [allowed, retry_after]
          properties:
            allowed: { type: boolean }
            retry_after:
              type: [integer, "null"]
              description: The seconds until this cost would fit. `null` means never.
    Stats:
      type: object
      required: [open_sessions, tracked_keys, most_refused]
      properties:
        open_sessions:
          $ref: "#/components/schemas/Count"
          description: On this replica.
        tracked_keys:
          $ref: "#/components/schemas/Count"
          description: The counts in the store. On Redis, all keys of the database.
        most_refused:
          type: array
          description: On this replica, the most refused first.
          maxItems: 20
          items:
            type: object
            required: [quota, key, refusals]
            properties:
              quota: { type: string }
              key:
                $ref: "#/components/schemas/QuotaKey"
                description: Metadata, headers and custom parts are shown as `(hidden)`.
              refusals: { $ref: "#/components/schemas/Count" }
    WaitingResults:
      type: object
      required: [waiting, results, next]
      properties:
        waiting:
          $ref: "#/components/schemas/Count"
          description: In the whole store.
        results:
          type: array
          description: The oldest first.
          maxItems: 100
          items:
            type: object
            required: [id, time, function, client, reference, attempts, due_in_seconds]
            properties:
              id: { $ref: "#/components/schemas/Uuid" }
              time: { type: string, format: date-time }
              function: { type: string }
              client:
                type: [string, "null"]
                description: "`null` if this release cannot read the record."
              reference: { type: [string, "null"] }
              attempts: { $ref: "#/components/schemas/Count" }
              due_in_seconds: { $ref: "#/components/schemas/Count" }
        next:
          type: [string, "null"]
          format: uuid
          description: Give it as `after` for the next page. `null` on the last.

    Protocol: { type: string, enum: [krrw18, yao, voprf, tandem] }
    Compiler: { type: string, enum: [native, garble-0.1, garble-0.6, bristol] }
    Selection:
      description: The whole result, or a struct's fields, or positions from 0 in a tuple or an array.
      oneOf:
        - { type: string, const: all }
        - { type: array, items: { type: string } }
    Constants:
      type: object
      description: By name. A whole number past 64 bits is a string of digits.
      additionalProperties:
        oneOf:
          - type: boolean
          - type: integer
          - { type: string, pattern: "^-?[0-9]+$" }
    Commitments:
      type: array
      description: A digest for each `Committed<T>` in the server's parameter, in the order in which they are written.
      items: { $ref: "#/components/schemas/HashHex" }
    OpeningId:
      type: string
      pattern: ^[0-9a-fA-F]{32}$
      description: Random, and the same each time that this opening is sent, so that it is charged once.
    HashBytes:
      type: array
      minItems: 32
      maxItems: 32
      items: { type: integer, minimum: 0, maximum: 255 }
    HashHex: { type: string, pattern: "^[0-9a-f]{64}$" }
    Uuid: { type: string, format: uuid }
    Count: { type: integer, format: int64, minimum: 0 }
