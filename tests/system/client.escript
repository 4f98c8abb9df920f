#!/usr/bin/env escript
%% An Erlang/OTP accounting client, which decodes every answer strictly.
%% Arguments: connect or listen, a port, and a file of {SessionId, Type, Number, ServiceInformation}.
-mode(compile).
-include_lib("diameter/include/diameter.hrl").
-export([peer_up/3, peer_down/3, pick_peer/4, prepare_request/3, prepare_retransmit/3,
         handle_answer/4, handle_error/4, handle_request/3]).

main([Role, Port, File]) ->
    {ok, Requests} = file:consult(File),
    ok = diameter:start(),
    ok = diameter:start_service(ctf, [
        {'Origin-Host', "gw.example"}, {'Origin-Realm', "example"}, {'Vendor-Id', 0},
        {'Product-Name', "OTP"}, {'Acct-Application-Id', [3]}, {decode_format, map},
        {application, [{alias, base}, {dictionary, diameter_gen_base_rfc6733}, {module, ?MODULE}]},
        {application, [{alias, acct}, {dictionary, diameter_gen_acct_rfc6733}, {module, ?MODULE},
                       {answer_errors, callback}]}]),
    diameter:subscribe(ctf),
    {ok, _} = diameter:add_transport(ctf, {list_to_atom(Role), [{transport_config, link(Role, list_to_integer(Port))}]}),
    io:format("started~n"),
    receive #diameter_event{info = Info} when element(1, Info) == up -> ok after 30000 -> halt(1) end,
    [io:format("~w~n", [diameter:call(ctf, acct, acr(Request), [{timeout, 20000}])]) || Request <- Requests].

link("connect", Port) -> [{raddr, {127, 0, 0, 1}}, {rport, Port}];
link("listen", Port) -> [{ip, {127, 0, 0, 1}}, {port, Port}, {reuseaddr, true}].

acr({SessionId, Type, Number, Information}) ->
    ['ACR' | #{'Session-Id' => SessionId, 'Origin-Host' => "gw.example", 'Origin-Realm' => "example",
               'Destination-Realm' => "localdomain", 'Accounting-Record-Type' => Type,
               'Accounting-Record-Number' => Number, 'Acct-Application-Id' => [3],
               'Event-Timestamp' => [{{2026, 1, 2}, {3, 4 + Number, 5}}],
               'Proxy-Info' => [#{'Proxy-Host' => "proxy.example", 'Proxy-State' => "state"}],
               'AVP' => [#diameter_avp{code = 873, vendor_id = 10415, data = Information}]}].

handle_answer(#diameter_packet{msg = [Name | Answer], errors = Errors}, _, _, _) ->
    {Name, maps:get('Result-Code', Answer), length(maps:get('Proxy-Info', Answer, [])),
     lists:map(fun fault/1, Errors)}.

fault({Result, #diameter_avp{code = Code}}) -> {Result, Code};
fault(Result) -> Result.

peer_up(_, _, State) -> State.
peer_down(_, _, State) -> State.
pick_peer([Peer | _], _, _, _) -> {ok, Peer}.
prepare_request(Packet, _, _) -> {send, Packet}.
prepare_retransmit(Packet, _, _) -> {send, Packet}.
handle_error(Reason, _, _, _) -> {error, Reason}.
handle_request(_, _, _) -> discard.
